package trust

// Explanation says where a score comes from. Seed, the raters' amounts and Rest
// add up to it.
type Explanation struct {
	// Seed is what the walk starts with at the subject: a power node's share or,
	// in a network with none, an anchor's or everyone's.
	Seed float64 `json:"seed"`
	// Raters are the ten that add most, and then the ten that subtract most.
	Raters []Influence `json:"raters"`
	// Rest is what the other raters add, less a rounding error below 2e-7 of the trust.
	Rest        float64 `json:"rest"`
	OtherRaters int     `json:"other_raters"`
}

// Influence is one rater's part in a score.
type Influence struct {
	Rater string `json:"rater"`
	// Rating is the sum of its counting ratings of the subject.
	Rating float64 `json:"rating"`
	// Amount is what it adds, and is negative for a complaint.
	Amount float64 `json:"amount"`
}
