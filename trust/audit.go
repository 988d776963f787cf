package trust

// Audit is the outcome of recomputing a ring's epoch on one peer.
type Audit struct {
	// OK is true if every signature holds, and every copy of every figure is right.
	OK    bool   `json:"ok"`
	Epoch uint64 `json:"epoch"`
	// Complete is false if the epoch lacked some ratings.
	Complete bool `json:"complete"`
	// Digest is the published one, and Recomputed the one that the ratings give.
	Digest     string `json:"digest"`
	Recomputed string `json:"recomputed"`
	// Records counts the signatures that were verified.
	Records  int `json:"records"`
	Ratings  int `json:"ratings"`
	Subjects int `json:"subjects"`
	// WrongSubjects counts the wrong figures, those that only follow from others included.
	WrongSubjects int `json:"wrong_subjects"`
	// EarlierSeatRule is set if the epoch was checked by the rule of the first release, which also seats
	// subjects with more distrust than praise. [Rank] then gives another digest. A ring elects by that
	// rule until all its peers are upgraded.
	EarlierSeatRule bool `json:"earlier_seat_rule"`
	// Mismatches are where errors begin, up to ten for each peer.
	Mismatches []Mismatch `json:"mismatches"`
	// AtFault lists the peer IDs that some mismatch names with certainty.
	AtFault []string `json:"at_fault"`
}

// Mismatch is one finding of an audit.
type Mismatch struct {
	// Subject is empty for a finding about the epoch as a whole.
	Subject string `json:"subject"`
	// Manager is the ID of the peer that is responsible, or empty if none can be named.
	Manager string `json:"manager"`
	// Certain is false where the fault may be another's, such as the witness's.
	Certain bool `json:"certain"`
	// Witness is the peer on whose word the finding rests, if any.
	Witness string `json:"witness,omitempty"`
	Cause   string `json:"cause"`
}
