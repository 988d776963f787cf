package wire

// The methods that peers call on each other. Their numbers are part of the wire
// protocol: never change or reuse one. A new method takes the next free number of its group.

// Upkeep of the ring. These are small and travel on a stream of their own, so
// that bulk data cannot make a peer look dead.
const (
	Ping      uint8 = 1
	Stabilize uint8 = 2
	Link      uint8 = 3
	Nudge     uint8 = 4
	Lookup    uint8 = 5
	Admit     uint8 = 6
	Leave     uint8 = 7
	// Probe has no handler. Every version of the protocol answers such a call at once, with no bytes.
	Probe uint8 = 8
)

const firstBulk = 16

// Everything else. The first release also has the methods 25, 27, 29, 33 and 34, so those numbers stay taken.
const (
	Broadcast   uint8 = 16
	Report      uint8 = 17
	Collect     uint8 = 18
	Charter     uint8 = 19
	Put         uint8 = 20
	Open        uint8 = 21
	List        uint8 = 22
	Fetch       uint8 = 23
	Offer       uint8 = 24
	Gossip      uint8 = 26
	Table       uint8 = 28
	News        uint8 = 30
	Best        uint8 = 31
	Explain     uint8 = 32
	Spread      uint8 = 35
	Route       uint8 = 36
	Meet        uint8 = 37
	Visit       uint8 = 38
	Bootstrap   uint8 = 39
	Describe    uint8 = 40
	Hello       uint8 = 41
	Swap        uint8 = 42
	Register    uint8 = 43
	Repair      uint8 = 44
	KV          uint8 = 45
	Advert      uint8 = 46
	Locate      uint8 = 47
	Pull        uint8 = 48
	StreamTable uint8 = 49
	Publish     uint8 = 50
	Latest      uint8 = 51
	Slice       uint8 = 52
	Ranked      uint8 = 53
	Pass        uint8 = 54
	Propose     uint8 = 55
	Vote        uint8 = 56
	Announced   uint8 = 57
	Await       uint8 = 58
	DialBack    uint8 = 59
	Follow      uint8 = 60
	Heard       uint8 = 61
	LifeSigns   uint8 = 62
)

// Urgent reports whether a method belongs to the ring's upkeep.
func Urgent(method uint8) bool { return method < firstBulk }
