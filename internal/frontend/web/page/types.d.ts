// The parts of the API's answers that the page reads. openapi.yaml describes them.

interface Warning {
  kind: string;
  message: string;
}

interface Status {
  warnings: Warning[];
  peer_id: string;
  role: "member" | "client";
  role_reason: string;
  issuer: boolean;
  banned: boolean;
  peers: number;
  epoch: number;
  complete: boolean;
  coverage: number;
  digest: string;
  subjects: number;
  ratings: number;
  published?: string;
  epoch_seconds: number;
  stale_seconds: number;
  late?: { cause: string };
  anchors: number;
  running: { epoch: number; stage: string; seconds: number } | null;
}

interface Entry {
  rank: number;
  subject: string;
  score: number;
  trust: number;
  approval: number | null;
  power: boolean;
}

interface Ranking {
  complete: boolean;
  subjects: number;
  top: Entry[];
}

interface Standing extends Entry {
  epoch: number;
  complete: boolean;
  explanation: {
    seed: number;
    raters: { rater: string; rating: number; amount: number }[];
    rest: number;
    other_raters: number;
  };
}

interface Member {
  peer_id: string;
  position: string;
}

interface Tree {
  root: string;
  edges: { child: string; parent: string }[];
}

interface Ring {
  members: Member[];
  trees: Tree[];
  peers: number;
  complete: boolean;
}

interface Aggregate {
  value: number | null;
  peers: number;
  complete: boolean;
  estimated: boolean;
}

/** A point of the chart, with its time in seconds. */
interface Sample {
  time: number;
  value: number | null;
  complete: boolean;
}

/** A member that the page has seen, and what has become of it. */
interface Sighting extends Member {
  state: "live" | "silent" | "gone";
  since: number;
}
