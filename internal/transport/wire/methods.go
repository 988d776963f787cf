package wire

// The methods that peers call on each other. Their numbers are part of the wire
// protocol: add to the end of a group and never reuse one.

// Upkeep of the ring. These are small and travel on a stream of their own, so
// that bulk data cannot make a peer look dead.
const (
	Ping uint8 = iota + 1
	Stabilize
	Link
	Nudge
	Lookup
	Admit
	Leave
)

const firstBulk = 16

// Everything else.
const (
	Broadcast uint8 = iota + firstBulk
	Report
	Collect
	Charter
	Put
	Open
	List
	Fetch
	Offer
	Wake
	Gossip
	Flow
	Table
	Recall
	News
	Best
	Explain
	Inquire
	Parcel
	Spread
	Letter
	Meet
	Visit
	Rouse
	Look
	Greet
	Swap
	Register
	Vacancy
	Shelve
	Advert
	Seek
	Pull
	Supply
)

// Urgent reports whether a method belongs to the ring's upkeep.
func Urgent(method uint8) bool { return method < firstBulk }
