GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
TOOLS := $(CURDIR)/bin/tools

.PHONY: build demo test bench experiments bigring soak recovery netns-test endurance fuzz race lint proto clean

build:
	CGO_ENABLED=0 go build -o bin/powerring ./cmd/powerring

demo: build
	bin/powerring demo

test:
	go test ./...

# Rewrites the figures in docs/experiments.md and README.md. It resumes if interrupted.
experiments: build
	go run ./internal/experiment/report bin/powerring bin/experiments

# With no RATINGS file, the peers rank a generated marketplace.
RATINGS ?= $(wildcard ../shared/data/bitcoin-otc.csv)
bigring: build
	bin/powerring sim bigring $(RATINGS) --peers 256 --timeout 30m

# Prints the table of docs/performance.md. It needs Linux and Debian's python3-igraph.
# PARTS may name some of rank, import, epoch, writes and fresh.
bench: build
	go run ./internal/bench -ratings '$(RATINGS)' $(PARTS)

soak: build
	bin/powerring sim faults --seeds 1000

# Times queries and repair after crashes and freezes among 12 processes.
recovery:
	go test ./cmd/powerring -run '^$$' -bench Recovery -benchtime 10x

# Needs root, iproute2 and nftables.
netns-test:
	go test ./cmd/powerring -count 1 -v -run Namespaces -netns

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
	go test -race ./internal/p2p ./internal/api ./peer ./testnet
	go test -race ./internal/cheat -run Real

lint:
	GOBIN=$(TOOLS) go install $(GOLANGCI_LINT)
	$(TOOLS)/golangci-lint run ./...

# Needs protoc (Debian: protobuf-compiler).
proto:
	GOBIN=$(TOOLS) go install google.golang.org/protobuf/cmd/protoc-gen-go
	cd internal/pb && PATH=$(TOOLS):$$PATH protoc --go_out=. --go_opt=paths=source_relative *.proto

clean:
	rm -rf bin
