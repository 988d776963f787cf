GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
TYPESCRIPT := typescript@5.9.3
RELEASE ?= 9f85c4e853645f6c8dc23eb8821f1c9e4276cf02
TOOLS := $(CURDIR)/bin/tools

.PHONY: build demo test upgrade-test surface browser-test dist dist-test bench experiments bigring soak recovery netns-test endurance fuzz race lint lint-web proto clean

build:
	CGO_ENABLED=0 go build -o bin/powerring ./cmd/powerring

demo: build
	bin/powerring demo

# Many tests mostly wait for real peers, so more packages run at once than there are cores.
# Simulations and the linker are mostly garbage, so GOGC spends memory on speed. `make lint` vets.
test: export GOGC = 400
test:
	go test -p 4 -vet=off ./...
	go test -C examples -vet=off ./...

# Builds the commit RELEASE from git, runs a ring on it, and upgrades one peer at a time under writes.
upgrade-test:
	set -e; old=$$(mktemp -d); trap 'rm -rf $$old' EXIT; internal/release/build.sh $(RELEASE) $$old; \
		go test ./cmd/powerring -count 1 -v -timeout 20m -run Upgraded -upgrade-from $$old/powerring

# Adds new exported names, JSON fields, routes, flags and metrics to the lists in internal/release/surface.
surface:
	go test ./internal/release/surface ./cmd/powerring -run 'Keeps?(Its|Their)List' -update

# Needs Chromium or Chrome. It leaves pictures of the web page in bin/screenshots.
browser-test:
	go test -tags browser ./cmd/powerring -count 1 -v -run ThePage -screenshots $(CURDIR)/bin/screenshots

# PLATFORMS may name some, such as linux/arm64.
dist:
	rm -rf bin/dist
	go run ./internal/release/dist bin/dist $(PLATFORMS)

# Runs the demo, outside the checkout, from the Linux archive and from a go install of the last commit.
dist-test:
	go test -tags dist ./internal/release/dist -count 1 -v -timeout 30m

# Rewrites the figures in docs/experiments.md and README.md. It resumes if interrupted.
experiments: build
	go run ./internal/lab/experiment/report bin/powerring bin/experiments

# With no RATINGS file, the peers rank a generated marketplace.
RATINGS ?= $(wildcard ../shared/data/bitcoin-otc.csv)
bigring: build
	bin/powerring sim bigring $(RATINGS) --peers 256 --timeout 30m

# Prints the table of docs/performance.md. It needs Linux and Debian's python3-igraph.
# PARTS may name some of rank, import, epoch, writes, fresh, records, delay, loopback, million, slow,
# steady, import64, scorer and client. BENCHFLAGS may shrink them, as in -size 100000 -samples 3.
bench: build
	go run ./internal/lab/bench -ratings '$(RATINGS)' $(BENCHFLAGS) $(PARTS)

soak: build
	bin/powerring sim faults --seeds 1000

# Times queries and repair after crashes and freezes among 12 processes.
recovery:
	go test ./cmd/powerring -run '^$$' -bench Recovery -benchtime 10x

# Needs root, iproute2 and nftables.
netns-test:
	go test ./cmd/powerring -count 1 -v -timeout 30m -parallel 4 -run Namespaces -netns

endurance:
	go test ./testnet -count 1 -v -timeout 20m -run Endurance -endurance 10m

# Runs every fuzz target in turn. Go saves what it finds under testdata/fuzz.
FUZZTIME ?= 5m
fuzz:
	@set -e; grep -rHo '^func Fuzz[A-Za-z]*' --include '*_test.go' . | while IFS=': ' read -r file _ target; do \
		echo $$target; go test $$(dirname $$file) -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 2s; \
	done

# The packages that start goroutines.
race:
	go test -race ./internal/transport/p2p ./internal/frontend/api ./hostenv ./peer ./testnet
	go test -race ./internal/lab/cheat -run Real

lint:
	GOBIN=$(TOOLS) go install $(GOLANGCI_LINT)
	$(TOOLS)/golangci-lint run ./...
	cd examples && $(TOOLS)/golangci-lint run ./...

# Type-checks the web page's scripts. Needs npm.
lint-web:
	npx --yes --package $(TYPESCRIPT) tsc --project internal/frontend/web

# Needs protoc (Debian: protobuf-compiler).
proto:
	GOBIN=$(TOOLS) go install google.golang.org/protobuf/cmd/protoc-gen-go
	cd internal/transport/pb && PATH=$(TOOLS):$$PATH protoc --go_out=. --go_opt=paths=source_relative *.proto

clean:
	rm -rf bin
