openapi: 3.0.3
info:
  title: powerring
  version: "1"
  description: |
    The HTTP API of one powerring peer. The files `api` and `token` in the peer's folder hold its
    base URL and bearer token. Later releases add routes and fields, and remove none.
servers:
  - url: /
security:
  - token: []

paths:
  /:
    get:
      operationId: page
      summary: The web page
      security: []
      responses:
        "200": {description: The page. It holds no data., content: {text/html: {}}}
  /assets/{file}:
    get:
      operationId: asset
      summary: A script, style or image of the web page
      security: []
      parameters:
        - {name: file, in: path, required: true, schema: {type: string}, example: main.js}
      responses:
        "200": {description: The file., content: {text/javascript: {}, text/css: {}, image/svg+xml: {}}}
        default: {$ref: "#/components/responses/Error"}
  /openapi.yaml:
    get:
      operationId: description
      summary: This description
      security: []
      responses:
        "200": {description: The description., content: {application/yaml: {}}}
  /healthz:
    get:
      operationId: health
      summary: Whether the process serves
      security: []
      responses:
        "200": {$ref: "#/components/responses/Health"}
  /readyz:
    get:
      operationId: readiness
      summary: Whether the peer answers queries
      description: The status is 503 while the peer is joining, stopping or banned.
      security: []
      responses:
        "200": {$ref: "#/components/responses/Health"}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      operationId: metrics
      summary: Prometheus metrics
      description: A peer that runs with `--open-metrics` asks for no token.
      responses:
        "200": {description: Prometheus text., content: {text/plain: {}}}
        default: {$ref: "#/components/responses/Error"}

  /v1/status:
    get:
      operationId: status
      summary: The peer, its ring and its epoch
      security: [{token: []}, {pageKey: []}]
      parameters:
        - $ref: "#/components/parameters/timeout"
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Error"}
  /v1/ring:
    get:
      operationId: ring
      summary: Every member, and its parent in each of the ranking's trees
      security: [{token: []}, {pageKey: []}]
      parameters:
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: The members that answered.
          content: {application/json: {schema: {$ref: "#/components/schemas/Ring"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/invite:
    get:
      operationId: invite
      summary: The line with which others join
      parameters:
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: The invite. It holds a private network's secret.
          content:
            application/json:
              schema:
                type: object
                required: [invite, loopback_only]
                properties:
                  invite: {type: string}
                  loopback_only: {type: boolean, description: True if it is of no use on another machine.}
        default: {$ref: "#/components/responses/Error"}
  /v1/web:
    get:
      operationId: link
      summary: A link that opens the web page, signed in
      parameters:
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: The link, which lasts until the peer restarts.
          content: {application/json: {schema: {type: object, required: [url], properties: {url: {type: string}}}}}
        default: {$ref: "#/components/responses/Error"}

  /v1/top:
    get:
      operationId: top
      summary: The best subjects
      security: [{token: []}, {pageKey: []}]
      parameters:
        - {name: k, in: query, description: How many to list., schema: {type: integer, minimum: 1, maximum: 10000, default: 16}}
        - {name: all, in: query, description: List every subject., schema: {type: boolean}}
        - {name: power, in: query, description: List exactly the power nodes., schema: {type: boolean}}
        - {name: fresh, in: query, description: Ask the trees instead of this peer's copy., schema: {type: boolean}}
        - {name: live, in: query, description: Rank only the peers that are up., schema: {type: boolean}}
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/watch"
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: A ranking, which may be partial. With `watch`, one a line whenever it changes.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Ranking"}}
            application/x-ndjson: {schema: {$ref: "#/components/schemas/Ranking"}}
        default: {$ref: "#/components/responses/Error"}
  /v1/scores/{subject}:
    get:
      operationId: score
      summary: One subject's standing
      description: The status is 404 for a subject that has no score, unless `proof` is set.
      security: [{token: []}, {pageKey: []}]
      parameters:
        - {name: subject, in: path, required: true, schema: {$ref: "#/components/schemas/Name"}, example: bob}
        - {name: explain, in: query, description: Add the raters who raise and lower it most., schema: {type: boolean}}
        - name: proof
          in: query
          description: Add a proof. A name with no score then has status 200 and `no_score`. The status is 409 while no epoch is signed.
          schema: {type: boolean}
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: The standing.
          content: {application/json: {schema: {$ref: "#/components/schemas/Standing"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/ratings:
    post:
      operationId: rate
      summary: Sign and store ratings
      description: If any rating is invalid, none is stored. After any other error it is safe to send all again.
      security: [{token: []}, {pageKey: []}]
      parameters:
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/copies"
        - $ref: "#/components/parameters/timeout"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [ratings]
              properties:
                ratings: {type: array, items: {$ref: "#/components/schemas/Rating"}}
            example: {ratings: [{rater: alice, subject: bob, value: 5, time: "2025-01-31T12:00:00Z", ref: order-1042}]}
      responses:
        "200":
          description: A majority of each rater's managers have the ratings on disk.
          content:
            application/json:
              schema:
                type: object
                required: [submitted, copies, unchanged, warnings]
                properties:
                  submitted: {type: integer}
                  copies: {$ref: "#/components/schemas/Copies"}
                  unchanged: {$ref: "#/components/schemas/Unchanged"}
                  warnings: {$ref: "#/components/schemas/Warnings"}
        default: {$ref: "#/components/responses/Error"}
  /v1/wait:
    post:
      operationId: wait
      summary: Wait until the scores include all acknowledged ratings
      parameters:
        - $ref: "#/components/parameters/timeout"
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Error"}

  /v1/network:
    get:
      operationId: charter
      summary: The network's charter
      parameters:
        - $ref: "#/components/parameters/timeout"
      responses:
        "200": {$ref: "#/components/responses/Charter"}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: amend
      summary: Change the charter, on the founder
      description: The status is 409 if members of an earlier release could not read the new charter.
      parameters:
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/timeout"
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Amendment"}
            example: {alpha: 0.2, anchors: [{name: alice, weight: 1}]}
      responses:
        "200": {$ref: "#/components/responses/Charter"}
        default: {$ref: "#/components/responses/Error"}
  /v1/audit:
    get:
      operationId: audit
      summary: Verify every signature, recompute the epoch and compare
      parameters:
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: The findings. Check `ok`.
          content: {application/json: {schema: {$ref: "#/components/schemas/Audit"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/export:
    get:
      operationId: export
      summary: The input of the served epoch
      parameters:
        - {name: signed, in: query, description: Give the signed records instead of the ratings., schema: {type: boolean}}
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: Either `ratings` or `records`.
          content: {application/json: {schema: {$ref: "#/components/schemas/Export"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/records:
    post:
      operationId: submitRecords
      summary: Store records that are already signed for this network
      parameters:
        - $ref: "#/components/parameters/copies"
        - $ref: "#/components/parameters/timeout"
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, properties: {records: {$ref: "#/components/schemas/Records"}}}
            example: {records: []}
      responses:
        "200":
          description: What was stored.
          content:
            application/json:
              schema:
                type: object
                required: [submitted, copies, unchanged, warnings, records, skipped]
                properties:
                  submitted: {type: integer, description: The ratings in the stored records.}
                  copies: {$ref: "#/components/schemas/Copies"}
                  unchanged: {$ref: "#/components/schemas/Unchanged"}
                  warnings: {$ref: "#/components/schemas/Warnings"}
                  records: {type: integer}
                  skipped: {type: integer, description: Records of banned peers and removed issuers.}
        default: {$ref: "#/components/responses/Error"}

  /v1/attributes:
    get:
      operationId: attributes
      summary: The numbers that this peer publishes
      security: [{token: []}, {pageKey: []}]
      parameters:
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: The values, by name.
          content:
            application/json:
              schema: {type: object, required: [attributes], properties: {attributes: {type: object, additionalProperties: {type: number}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/attributes/{name}:
    put:
      operationId: publish
      summary: Set a number of this peer's
      parameters:
        - $ref: "#/components/parameters/attribute"
        - $ref: "#/components/parameters/timeout"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [value]
              properties:
                value: {type: number, minimum: -1.0e+30, maximum: 1.0e+30}
                transient: {type: boolean, description: Keep it only until the peer stops.}
            example: {value: 120}
      responses:
        "200":
          description: It is published.
          content:
            application/json:
              schema: {type: object, required: [name, value], properties: {name: {type: string}, value: {type: number}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: unpublish
      summary: Remove a number of this peer's
      parameters:
        - $ref: "#/components/parameters/attribute"
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: It is not published. `removed` tells whether it was.
          content:
            application/json:
              schema: {type: object, required: [name, removed], properties: {name: {type: string}, removed: {type: boolean}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/aggregates/{function}/{name}:
    get:
      operationId: aggregate
      summary: A function of the values that all peers publish under a name
      security: [{token: []}, {pageKey: []}]
      parameters:
        - name: function
          in: path
          required: true
          description: sum, count, min, max, avg, distinct, top, median, or a percentile such as p95.
          schema: {type: string}
          example: top
        - $ref: "#/components/parameters/attribute"
        - {name: k, in: query, description: How many peers top lists., schema: {type: integer, minimum: 1, maximum: 10000, default: 16}}
        - $ref: "#/components/parameters/watch"
        - {name: period, in: query, description: "How often a watch answers, from 100ms to 1m.", schema: {type: string, default: 1s}}
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: An aggregate, which may be partial. With `watch`, one a line each period.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Aggregate"}}
            application/x-ndjson: {schema: {$ref: "#/components/schemas/Aggregate"}}
        default: {$ref: "#/components/responses/Error"}
  /v1/find/{name}:
    get:
      operationId: find
      summary: Any k live peers whose attribute, or score, is in a range
      parameters:
        - {name: name, in: path, required: true, description: "An attribute, or score.", schema: {type: string}, example: score}
        - {name: min, in: query, description: The least value. Without it there is none., schema: {type: number}, example: 0}
        - {name: max, in: query, description: The greatest value. Without it there is none., schema: {type: number}}
        - {name: k, in: query, description: How many peers to find., schema: {type: integer, minimum: 1, maximum: 10000, default: 16}}
        - {name: min_score, in: query, description: Keeps only peers whose proved score is at least this., schema: {type: number}}
        - {name: digest, in: query, schema: {type: string, enum: [q-digest, bit-vector, maximum], default: q-digest}}
        - {name: mapping, in: query, schema: {type: string, enum: [load-balancing, largest-key], default: load-balancing}}
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: The matches, which may be partial. A reversed range and an unknown name have none.
          content: {application/json: {schema: {$ref: "#/components/schemas/Found"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/broadcasts:
    post:
      operationId: broadcast
      summary: Send a signed message to every peer
      parameters:
        - $ref: "#/components/parameters/timeout"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              description: Either `text` or `data`, of up to 256 KiB.
              properties:
                topic: {type: string}
                text: {type: string}
                data: {type: string, format: byte}
            example: {topic: news, text: hello}
      responses:
        "200":
          description: How far it got.
          content: {application/json: {schema: {$ref: "#/components/schemas/Delivery"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/events:
    get:
      operationId: events
      summary: The broadcasts and epochs that arrive from now on
      parameters:
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: |
            An event a line. The headers come once the peer has subscribed. If it stops, or the
            reader falls 1,024 events or 16 MiB behind, the last line is an Error.
          content: {application/x-ndjson: {schema: {$ref: "#/components/schemas/Event"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/streams/{name}:
    put:
      operationId: sendStream
      summary: Multicast the body, which may have any length
      description: The body is read at the stream's rate, and not at all if that is refused. If the request breaks off, so does the stream, once what the system has buffered is sent.
      parameters:
        - $ref: "#/components/parameters/stream"
        - {name: rate, in: query, description: Bytes a second., schema: {type: string, default: 1MB/s}, example: 500kB/s}
        - $ref: "#/components/parameters/untimed"
      requestBody:
        content: {application/octet-stream: {example: hello}}
      responses:
        "200":
          description: The stream has ended, and its receivers have it or have had 30 s more.
          content: {application/json: {schema: {$ref: "#/components/schemas/Sent"}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: stopStream
      summary: Break off at once a stream that a request is sending
      parameters:
        - $ref: "#/components/parameters/stream"
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: Its sender and receivers get an error.
          content: {application/json: {schema: {type: object, required: [name], properties: {name: {type: string}}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/streams/{source}/{name}:
    get:
      operationId: receiveStream
      summary: The stream that a peer is sending, or else its next one
      parameters:
        - {name: source, in: path, required: true, schema: {$ref: "#/components/schemas/PeerID"}}
        - $ref: "#/components/parameters/stream"
        - {name: live, in: query, description: "Begin where the stream is now, and not at its start.", schema: {type: boolean}}
        - $ref: "#/components/parameters/untimed"
      responses:
        "200":
          description: |
            The headers come with the first data. If the stream is not whole, the connection is cut
            before the body's end. A request with `TE: trailers` gets the trailer `Powerring-Error` instead.
          content: {application/octet-stream: {}}
        default: {$ref: "#/components/responses/Error"}
  /v1/bandwidth:
    put:
      operationId: setBandwidth
      summary: Change the peer's bandwidth until it stops
      parameters:
        - $ref: "#/components/parameters/timeout"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Bandwidth"}, example: {bandwidth: 12500000}}}
      responses:
        "200":
          description: The new bandwidth.
          content: {application/json: {schema: {$ref: "#/components/schemas/Bandwidth"}}}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: The file `token` in the peer's folder.}
    pageKey: {type: http, scheme: bearer, description: What follows `#token=` in the link to the web page.}

  parameters:
    copies:
      name: copies
      in: query
      description: Fail rather than acknowledge with fewer copies. The status is 409 if the ring has too few members.
      schema: {type: integer, minimum: 1, maximum: 7}
    timeout:
      name: timeout
      in: query
      description: How long the peer may take. The default is 30s for queries, and 10m for all else.
      schema: {type: string}
      example: 20s
    untimed: {name: timeout, in: query, description: How long the whole stream may take. Without it there is no limit., schema: {type: string}}
    stream: {name: name, in: path, required: true, schema: {$ref: "#/components/schemas/Name"}, example: nightly}
    attribute: {name: name, in: path, required: true, schema: {$ref: "#/components/schemas/Name"}, example: free-gb}
    wait:
      name: wait
      in: query
      description: Also wait until the scores include all acknowledged ratings.
      schema: {type: boolean}
    watch:
      name: watch
      in: query
      description: Stream an answer a line until the client or the timeout ends it. If the peer stops, the last line is an Error.
      schema: {type: boolean}

  responses:
    Error:
      description: |
        400 bad input; 401 no or a wrong token; 403 not allowed; 404 not found; 405 wrong method;
        409 too few members for the copies demanded;
        410 a stream's start is gone; 413 a body over 16 MiB; 421 only a member can do this, and the peer is a client;
        429 too many at once, or a refused reservation;
        500 anything else; 502 a client has kept the ratings, and has yet to deliver them; 503 starting or stopping;
        504 the timeout passed, or the body stalled; 507 past the storage quota, one rater's limit or 4,096 attributes.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Health:
      description: All is well.
      content: {application/json: {schema: {type: object, required: [ok], properties: {ok: {type: boolean}}}}}
    Status:
      description: The peer's status.
      content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
    Charter:
      description: The newest charter that the peer has.
      content: {application/json: {schema: {$ref: "#/components/schemas/Charter"}}}

  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string, description: The cause and the remedy.}
    Name: {type: string, description: "A peer ID or any other text: at most 256 bytes, with no control characters."}
    PeerID: {type: string, description: A libp2p peer ID.}
    PeerIDs: {type: array, items: {$ref: "#/components/schemas/PeerID"}}
    Position: {type: string, pattern: "^[0-9a-f]{16}$", description: A point on the ring.}
    Multiaddrs: {type: array, nullable: true, items: {type: string}}
    Records: {type: array, items: {type: string, format: byte}}
    Anchors:
      type: array
      items:
        type: object
        required: [name, weight]
        properties:
          name: {$ref: "#/components/schemas/Name"}
          weight: {type: number}

    Rating:
      type: object
      required: [subject, value]
      properties:
        rater: {type: string, description: "This peer if it is absent or empty. It cannot be null. Only an issuer may name another."}
        subject: {$ref: "#/components/schemas/Name"}
        value: {type: number, minimum: -1.0e+30, maximum: 1.0e+30, description: "Above 0 is praise, below 0 a complaint, and 0 withdraws."}
        time:
          description: RFC 3339, or seconds since 1970. By default now.
          oneOf: [{type: string}, {type: number}]
        ref: {type: string, description: What is rated. Ratings with different refs add up.}
    Entry:
      type: object
      required: [subject, score, trust, approval, power]
      properties:
        rank: {type: integer, description: From 1.}
        subject: {$ref: "#/components/schemas/Name"}
        score: {type: number, description: "Trust, less the distrust that complaints carry."}
        trust: {type: number, description: Sums to 1 over all subjects.}
        approval: {type: number, nullable: true, description: Praise as a share of praise and distrust.}
        power: {type: boolean, description: Whether it is a power node.}
        addrs: {$ref: "#/components/schemas/Multiaddrs"}
        client: {type: boolean, description: Set for a live peer that is no member. Its addresses may not be dialable.}
    Ranking:
      type: object
      required: [epoch, complete, digest, subjects, ratings, top]
      properties:
        epoch: {type: integer, format: int64}
        complete: {type: boolean, description: False if some ratings or scores were out of reach.}
        digest: {type: string, description: A hash of every subject's exact figures.}
        subjects: {type: integer}
        ratings: {type: integer}
        top: {type: array, items: {$ref: "#/components/schemas/Entry"}}
        late: {$ref: "#/components/schemas/Delay"}
    Delay:
      type: object
      description: Present only while the scores are further behind the ratings than they should be.
      required: [stale_seconds, cause, waiting_for, message]
      properties:
        stale_seconds: {type: number, description: The age of the oldest known rating that no epoch has.}
        cause: {type: string, description: A fixed word such as `silent_scorers`. Later releases may add causes.}
        waiting_for: {$ref: "#/components/schemas/PeerIDs"}
        message: {type: string, description: "All this in words, with the remedy."}
    Standing:
      type: object
      required: [subject, score, trust, approval, power, epoch, complete]
      properties:
        rank: {type: integer, description: From 1. Absent with `no_score`.}
        subject: {$ref: "#/components/schemas/Name"}
        score: {type: number, description: As in an Entry.}
        trust: {type: number}
        approval: {type: number, nullable: true}
        power: {type: boolean}
        addrs: {$ref: "#/components/schemas/Multiaddrs"}
        client: {type: boolean}
        epoch: {type: integer, format: int64}
        complete: {type: boolean}
        explanation:
          type: object
          description: The seed, the raters' amounts and the rest add up to the score.
          required: [seed, raters, rest, other_raters]
          properties:
            seed: {type: number}
            raters:
              type: array
              items:
                type: object
                required: [rater, rating, amount]
                properties:
                  rater: {$ref: "#/components/schemas/Name"}
                  rating: {type: number}
                  amount: {type: number}
            rest: {type: number}
            other_raters: {type: integer}
        no_score: {type: boolean, description: "Present only beside a proof, which then shows that the epoch does not rank the name."}
        proof: {type: string, format: byte, description: "The scorers' signatures and a Merkle path. `powerring verify` checks the whole answer against it."}

    Copies: {type: integer, description: The fewest disks that any of the ratings is known to be on.}
    Unchanged: {type: integer, description: The ratings that lost to a newer one.}
    Warnings:
      type: array
      items:
        type: object
        required: [kind, message]
        properties:
          kind: {type: string, description: A fixed word such as `few_copies`. Later releases may add kinds.}
          message: {type: string, description: The peers concerned and the remedy.}
    Status:
      type: object
      required: [peer_id, addrs, ready, network, founder, issuer, banned, anchors, peers, epoch, complete, digest, subjects, ratings,
        coverage, epoch_seconds, running, mirrored, records, bytes, quota, refused, connections, streams, ring, bandwidth, pagoda, warnings,
        scorers, stale_seconds, role, role_reason, gateways, undelivered, clients, max_clients]
      properties:
        warnings: {$ref: "#/components/schemas/Warnings"}
        peer_id: {$ref: "#/components/schemas/PeerID"}
        addrs: {$ref: "#/components/schemas/Multiaddrs"}
        role: {type: string, enum: [member, client]}
        role_reason: {type: string, description: "Why a client is one, and what would make it a member. Empty for a member."}
        gateways: {$ref: "#/components/schemas/PeerIDs"}
        undelivered: {type: integer, description: "Ratings that the peer has kept as a client, and has yet to deliver."}
        clients: {type: integer, description: The clients that a member serves.}
        max_clients: {type: integer}
        ready: {type: boolean, description: "True while the peer is a member of a ring, or a client whose gateways confirm its epochs."}
        network: {type: string}
        founder: {$ref: "#/components/schemas/PeerID"}
        issuer: {type: boolean}
        banned: {type: boolean}
        anchors: {type: integer}
        peers: {type: integer, description: The ring's members.}
        epoch: {type: integer, format: int64, description: The served epoch. The next seven fields describe it.}
        complete: {type: boolean}
        digest: {type: string}
        subjects: {type: integer}
        ratings: {type: integer}
        coverage: {type: number, description: The share of the ring whose ratings it had.}
        published: {type: string, format: date-time}
        epoch_seconds: {type: number, description: How long it took.}
        scorers: {$ref: "#/components/schemas/PeerIDs"}
        stale_seconds: {type: number, description: "The age of the oldest known rating that no epoch has, or 0."}
        late: {$ref: "#/components/schemas/Delay"}
        running:
          type: object
          nullable: true
          description: The next epoch, while this peer works on it as a scorer.
          required: [epoch, stage, seconds]
          properties:
            epoch: {type: integer, format: int64}
            stage: {type: string, enum: [sealing, electing, scoring, publishing]}
            seconds: {type: number}
        mirrored: {type: boolean, description: True while a mirror has the served epoch's whole table.}
        records: {type: integer, description: Signed records that the peer stores.}
        bytes: {type: integer, format: int64, description: What they cost as the quota counts it. That is more than their size.}
        quota: {type: integer, format: int64}
        refused:
          type: object
          description: What the peer has refused since it started, by kind.
          additionalProperties:
            type: object
            required: [count]
            properties:
              count: {type: integer, format: int64}
              last: {$ref: "#/components/schemas/PeerID"}
        connections: {type: integer}
        streams: {type: integer}
        ring:
          type: object
          required: [position, predecessor, successors]
          properties:
            position: {$ref: "#/components/schemas/Position"}
            predecessor: {$ref: "#/components/schemas/PeerID"}
            successors: {$ref: "#/components/schemas/PeerIDs"}
        bandwidth: {type: integer, format: int64, description: Bytes a second.}
        pagoda:
          type: object
          nullable: true
          description: The peer's place in the overlay that carries streams, once that has formed.
          required: [level, neighbours, unproven, reserved, sending, values]
          properties:
            level: {type: integer, description: 0 for the strongest peer.}
            neighbours: {$ref: "#/components/schemas/PeerIDs"}
            unproven: {type: boolean, description: "It is placed as the weakest, as others have a positive score and it has none."}
            reserved: {type: integer, format: int64, description: Bytes a second that it has promised to others.}
            sending: {type: array, items: {type: string}, description: The names of the streams that it is sending.}
            values: {type: integer, description: The copies of values that it keeps.}
    Bandwidth:
      type: object
      required: [bandwidth]
      properties:
        bandwidth: {type: integer, format: int64, minimum: 1000, maximum: 1000000000000, description: Bytes a second.}
    Sent:
      type: object
      required: [name, bytes, seconds]
      properties:
        name: {type: string}
        bytes: {type: integer, format: int64}
        seconds: {type: number, description: How long the body took to send.}
    Ring:
      type: object
      required: [members, trees, peers, complete]
      properties:
        members:
          type: array
          maxItems: 1024
          items:
            type: object
            required: [peer_id, position]
            properties:
              peer_id: {$ref: "#/components/schemas/PeerID"}
              position: {$ref: "#/components/schemas/Position"}
        trees:
          type: array
          items:
            type: object
            required: [key, root, edges]
            properties:
              key: {$ref: "#/components/schemas/Position"}
              root: {$ref: "#/components/schemas/PeerID"}
              edges:
                type: array
                items:
                  type: object
                  required: [child, parent]
                  properties:
                    child: {$ref: "#/components/schemas/PeerID"}
                    parent: {$ref: "#/components/schemas/PeerID"}
        peers: {type: integer, description: "Those that answered, listed or not."}
        complete: {type: boolean, description: True if every member is listed.}

    Charter:
      type: object
      required: [network, version, founder, open, alpha, power_nodes, anchors, trees, replicas, quota, issuers, banned, scorers, epoch_interval_seconds]
      properties:
        network: {type: string}
        version: {type: integer}
        founder: {$ref: "#/components/schemas/PeerID"}
        open: {type: boolean}
        alpha: {type: number}
        power_nodes: {type: integer}
        anchors: {$ref: "#/components/schemas/Anchors"}
        trees: {type: integer}
        replicas: {type: integer}
        quota: {type: integer, format: int64}
        issuers: {$ref: "#/components/schemas/PeerIDs"}
        banned: {$ref: "#/components/schemas/PeerIDs"}
        scorers: {$ref: "#/components/schemas/PeerIDs"}
        epoch_interval_seconds: {type: number, description: The least time between epochs under steady writes. With 0 they are spaced by what they cost.}
    Amendment:
      type: object
      description: What it leaves out stays as it is.
      properties:
        alpha: {type: number, minimum: 0.01, maximum: 0.99}
        power_nodes: {type: integer, minimum: 0, maximum: 1000}
        trees: {type: integer, minimum: 1, maximum: 8}
        quota: {type: integer, format: int64, description: In bytes.}
        anchors: {$ref: "#/components/schemas/Anchors"}
        remove_anchors: {type: array, items: {$ref: "#/components/schemas/Name"}}
        clear_anchors: {type: boolean}
        issuers: {$ref: "#/components/schemas/PeerIDs"}
        remove_issuers: {$ref: "#/components/schemas/PeerIDs"}
        ban: {$ref: "#/components/schemas/PeerIDs"}
        unban: {$ref: "#/components/schemas/PeerIDs"}
        accept_loss: {type: boolean}
        scorers: {$ref: "#/components/schemas/PeerIDs"}
        remove_scorers: {$ref: "#/components/schemas/PeerIDs"}
        epoch_interval_seconds: {type: number, minimum: 0, maximum: 86400}
    Audit:
      type: object
      required: [ok, epoch, complete, digest, recomputed, records, ratings, subjects, wrong_subjects, mismatches, at_fault]
      properties:
        ok: {type: boolean}
        epoch: {type: integer, format: int64}
        complete: {type: boolean}
        digest: {type: string, description: As published.}
        recomputed: {type: string}
        records: {type: integer}
        ratings: {type: integer}
        subjects: {type: integer}
        wrong_subjects: {type: integer}
        earlier_seat_rule: {type: boolean, description: "The election also seated subjects with more distrust than praise, as in a ring with peers of the first release."}
        mismatches:
          type: array
          items:
            type: object
            required: [subject, manager, certain, cause]
            properties:
              subject: {type: string}
              manager: {type: string}
              certain: {type: boolean}
              witness: {type: string}
              cause: {type: string}
        at_fault: {$ref: "#/components/schemas/PeerIDs"}
    Export:
      type: object
      required: [epoch, complete, digest, charter]
      properties:
        epoch: {type: integer, format: int64}
        complete: {type: boolean}
        digest: {type: string}
        charter: {$ref: "#/components/schemas/Charter"}
        ratings: {type: array, items: {$ref: "#/components/schemas/Rating"}}
        records: {$ref: "#/components/schemas/Records"}

    Aggregate:
      type: object
      required: [value, peers, complete, estimated]
      properties:
        value: {type: number, nullable: true, description: "Null where no values give none, as for avg."}
        peers: {type: integer, description: Those that publish the name.}
        complete: {type: boolean, description: True if every member was counted exactly once.}
        estimated: {type: boolean, description: "True for distinct past 2,048 different values, and a percentile past 4,096."}
        top:
          type: array
          description: "The peers behind top, min and max."
          items:
            type: object
            required: [peer_id, value]
            properties:
              peer_id: {$ref: "#/components/schemas/PeerID"}
              value: {type: number}
    Found:
      type: object
      required: [matches, visited, complete]
      properties:
        matches:
          type: array
          description: Highest value first.
          items:
            type: object
            required: [peer_id, value, addrs]
            properties:
              peer_id: {$ref: "#/components/schemas/PeerID"}
              value: {type: number}
              addrs: {type: array, items: {type: string}}
              score: {type: number, description: "As the peer's managers give it, in a search by score or with min_score."}
              client: {type: boolean, description: Set for a peer that is no member. Only a search by score finds those.}
        visited: {type: integer, description: "The peers that the search went to, this one included."}
        complete: {type: boolean, description: "True for k matches, and for fewer if there are no more."}
    Delivery:
      type: object
      required: [reached, complete]
      properties:
        reached: {type: integer, description: "The peers that got it, this one included."}
        complete: {type: boolean, description: False if a peer that is up refused it or ran out of time.}
        failure: {type: string}
    Event:
      type: object
      description: A broadcast has `from`, `topic`, and `text` if it is UTF-8 or else `data`. An epoch has the other fields. Later releases may add types.
      required: [type, time]
      properties:
        type: {type: string, example: broadcast}
        time: {type: string, format: date-time}
        from: {$ref: "#/components/schemas/PeerID"}
        topic: {type: string}
        text: {type: string}
        data: {type: string, format: byte}
        epoch: {type: integer, format: int64}
        complete: {type: boolean}
        digest: {type: string}
        subjects: {type: integer}
        ratings: {type: integer}
