// Signs in, and keeps the parts of the page up to date.

import { offerAttributes } from "./aggregate.js";
import * as api from "./api.js";
import { byID, input, onSubmit, say } from "./dom.js";
import { refreshExplanation } from "./explanation.js";
import { sentence } from "./format.js";
import { showOverview } from "./overview.js";
import { refreshRanking } from "./ranking.js";
import { followRating, onRated } from "./rate.js";
import { showRing } from "./ring.js";

/** Each poll of a large ring asks all its peers, so those come less often. */
let slowness = 1;

/** @param {string} text */
function warn(text) {
  say("trouble", text);
  byID("trouble").hidden = text === "" || api.token() === null;
}

const pollStatus = api.repeat(
  async () => {
    const status = await api.status();
    slowness = Math.max(1, status.peers / 64);
    if (byID("dashboard").hidden) {
      byID("dashboard").hidden = false;
      byID("dashboard").focus({ preventScroll: true });
    }
    showOverview(status);
    const awaited = followRating(status);
    refreshExplanation(status);
    await refreshRanking(status);
    warn(status.complete ? "" : "These scores are partial: the scorers lack some ratings, whose managers are all down. Start those again, or accept the loss.");
    return (status.running || awaited ? 150 : 700) * slowness;
  },
  (error) => warn(sentence(error)),
);

const pollRing = api.repeat(
  async () => {
    const [ring, status] = await Promise.all([api.ring(), api.status()]);
    showRing(ring, status.peer_id);
    return 1000 * slowness;
  },
  (error) => say("ring-note", `The ring cannot be seen now. ${sentence(error)}`),
);

const pollAttributes = api.repeat(
  () => offerAttributes().then(() => 10_000),
  () => {}, // the poll of the status tells of any trouble
);

/** @param {string} reason why the user has to sign in, if that is so */
function enter(reason) {
  const signedIn = api.token() !== null;
  say("sign-in-reason", reason);
  byID("sign-in-view").hidden = signedIn;
  if (signedIn) {
    pollStatus();
    pollRing();
    pollAttributes();
  } else {
    byID("dashboard").hidden = true;
    warn("");
    input("token").focus();
  }
}

function followLink() {
  if (location.hash.startsWith("#token=")) {
    api.signIn(location.hash);
    history.replaceState(null, "", location.pathname);
  }
  enter("");
}

onSubmit("sign-in", () => {
  api.signIn(input("token").value);
  input("token").value = "";
  enter("");
});
api.session.addEventListener("refused", () => enter("The peer does not take that link or token. A link lasts until its peer restarts."));
addEventListener("hashchange", followLink);
byID("listing").addEventListener("change", pollStatus);
onRated(pollStatus);
followLink();
