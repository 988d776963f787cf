#!/usr/bin/env bash
# Has a released commit make the fixtures in testdata/COMMIT. Run it once for each release,
# and never again for an old one: the fixtures stand for what users have on their disks.
#
# schema.binpb describes the release's protobuf messages. Each NETWORK.tar.bz2 holds:
#
#   peers/NAME/  the folder of each peer, one of them named founder
#   backup/      the founder's folder from before the first rating
#   invite       an invite
#   records      a signed export
#   answers      what the release printed, one a line: peer, tab, arguments, tab, JSON
#
# The keys and secrets in them protect nothing.
set -euo pipefail
commit=${1:?usage: fixtures.sh COMMIT}
here=$(cd "$(dirname "$0")" && pwd)
out=$here/testdata/$commit
if [ -e "$out" ]; then
	echo "$out exists, and a release's fixtures are made only once." >&2
	exit 1
fi
unset POWERRING_JOIN
work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -rf "$work"' EXIT
"$here/build.sh" "$commit" "$work/source"
powerring=$work/source/powerring
mkdir "$work/out"

# at PEER ARGUMENT... runs a command at a peer.
at() { "$powerring" "${@:2}" --dir "peers/$1"; }

# answer PEER ARGUMENT... records what a command prints.
answer() {
	local json
	json=$(at "$@" --json)
	printf '%s\t%s\t%s\n' "$1" "${*:2}" "$json" >>answers
}

# await PEER TEXT waits until the peer's status holds the text.
await() {
	for _ in $(seq 300); do
		if [[ $(at "$1" status --json 2>/dev/null) == *"$2"* ]]; then
			return
		fi
		sleep 0.2
	done
	echo "The status of $1 never held $2." >&2
	exit 1
}

# start PEER FLAG... has a peer pick free ports, which it then writes to its folder.
start() {
	at "$1" id >/dev/null
	echo 0 | tee "peers/$1/listen.port" >"peers/$1/api.port"
	"$powerring" run --dir "peers/$1" "${@:2}" >/dev/null &
	await "$1" '"ready":true'
}

# back_up stops the founder, which is the only peer so far, to copy its folder.
back_up() {
	kill "$!"
	wait
	cp -a peers/founder backup
	start founder
}

# market prints ratings among 130 accounts. That is more than an epoch's summary holds.
market() {
	echo rater,subject,value,time,ref
	for i in $(seq 0 259); do
		echo "u$((i * i % 23)),u$((i * 7 % 130)),$((i % 13 - 2)).25,$((1700000000 + i * 3600)),order-$((i % 3))"
	done
	echo 'u22,"Zoë, ""the 2nd""",1e30,2024-02-29T12:00:00.123456789Z,'
	echo 'u2,u3,1e-9,1999-12-31T23:59:59Z,'
}

# finish MEMBER... records the answers, kills all peers at once so that none hands its data over, and packs.
finish() {
	at founder export --signed >records
	at founder invite >invite
	for peer in "$@"; do
		await "$peer" "\"peers\":$#,"
		answer "$peer" attributes
		answer "$peer" network show
	done
	answer founder top --all
	answer founder top --power
	answer founder export --wait=false
	answer founder audit
	answer founder score u3 --explain
	answer founder aggregate sum free
	sleep 12 # for the peers to drop the copies that they no longer manage, and to save the epoch
	for folder in peers/*; do
		answer "${folder#peers/}" status
	done
	kill -STOP $(jobs -p)
	kill -KILL $(jobs -p)
	wait 2>/dev/null
	tar -c --owner 0 --group 0 --numeric-owner peers backup invite records answers | bzip2 -9 >"$work/out/$(basename "$PWD").tar.bz2"
}

# A private network whose charter has been amended. Each member holds everything.
mkdir "$work/private" && cd "$work/private"
issuer=$(at issuer id)
former=$(at former-issuer id)
banned=$(at banned id)
start founder --replicas 4 --anchor u9
at founder network set --alpha 0.25 --power-nodes 5 --trees 2 --quota 64MiB --remove-anchor u9 \
	--anchor u1=2.5 --anchor u4 --anchor "$issuer" --issuer "$issuer" --issuer "$former"
at founder network set --ban "$banned" --remove-issuer "$former"
back_up
at founder network set --unban "$banned" --issuer "$former"
for peer in issuer former-issuer banned; do
	start "$peer" --join "$(at founder invite)"
done
market | at founder import -
at founder rate u7 3 --as u1 --ref withdrawn
at founder rate u7 0 --as u1 --ref withdrawn
at founder rate "$issuer" 2
at issuer rate u5 1 --as u4
at issuer rate u5 -6 --as u4
at issuer rate u8 4 --ref order-9
at former-issuer rate u6 9 --as u4 --ref no-longer-counts
at former-issuer rate u6 1
at banned rate u2 8 --wait
at founder network set --ban "$banned" --remove-issuer "$former"
await banned '"banned":true'
at founder publish free 12.5
at founder publish 'a/b ü' -1e-7
at issuer publish free 700
at issuer publish gone 1
at issuer unpublish gone
finish founder issuer former-issuer

# An open network with one copy of each rating, so that each member holds only its own share.
mkdir "$work/open" && cd "$work/open"
start founder --open --replicas 1 --anchor u1
back_up
start member --join "$(at founder invite)"
await founder '"peers":2,'
market | at founder import -
at member publish free 41
finish founder member

cd "$work/source"
messages=$(go list -buildvcs=false ./internal/... | grep '/pb$')
mkdir schema
cat >schema/main.go <<GO
package main

import (
	"os"

	_ "$messages"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
)

func main() {
	var set descriptorpb.FileDescriptorSet
	protoregistry.GlobalFiles.RangeFilesByPackage("powerring.v1", func(file protoreflect.FileDescriptor) bool {
		set.File = append(set.File, protodesc.ToFileDescriptorProto(file))
		return true
	})
	data, err := proto.Marshal(&set)
	if err != nil {
		panic(err)
	}
	os.Stdout.Write(data)
}
GO
go run -buildvcs=false ./schema >"$work/out/schema.binpb"
mv "$work/out" "$out"
