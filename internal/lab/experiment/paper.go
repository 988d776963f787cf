package experiment

// The figures in this file are those of Cai and Hwang, "Distributed Aggregation
// Schemes for Scalable Peer-to-Peer and Grid Computing". Zero stands for one that
// the paper's text does not give.

// PaperTrees is section 6.2.
type PaperTrees struct {
	Peers    int        `json:"peers"`
	Basic    PaperShape `json:"basic"`
	Balanced PaperShape `json:"balanced"`
}

// PaperShape is the paper's part of a Shape.
type PaperShape struct {
	MaxChildren  int     `json:"max_children,omitempty"`
	MeanChildren float64 `json:"mean_children"`
}

func paperTrees(probing bool) PaperTrees {
	if probing {
		return PaperTrees{Peers: 8192, Basic: PaperShape{16, 2}, Balanced: PaperShape{4, 2}}
	}
	// The paper gives the means as 3 and 3.2, "respectively".
	return PaperTrees{Peers: 8192, Basic: PaperShape{43, 3}, Balanced: PaperShape{0, 3.2}}
}

// PaperLoad is sections 6.3 and 6.4.
type PaperLoad struct {
	Peers int `json:"peers"`
	Loads
}

func paperLoad() PaperLoad {
	return PaperLoad{512, Loads{
		Centralised: Load{Busiest: 511},
		Basic:       Load{MessagesPerPeer: 1, Busiest: 24},
		Balanced:    Load{MessagesPerPeer: 1, Busiest: 4, Imbalance: 2},
	}}
}

// PaperUpkeep is section 6.3.
type PaperUpkeep struct {
	Peers         int     `json:"peers"`
	PeriodSeconds float64 `json:"period_seconds"`
	BytesUnder    float64 `json:"bytes_per_peer_per_second_under"`
}

func paperUpkeep() PaperUpkeep { return PaperUpkeep{Peers: 8192, PeriodSeconds: 5, BytesUnder: 3000} }

// PaperError is one point of section 7.2: the top 16, with one copy of each
// score and no failover.
type PaperError struct {
	Peers        int     `json:"peers"`
	Fail         float64 `json:"fail"`
	Trees        int     `json:"trees"`
	RankingError float64 `json:"ranking_error"`
}

// paperErrors pairs the higher errors with the higher rate of failure. The
// paper's text has them the other way round.
func paperErrors() []PaperError {
	return []PaperError{{512, 0.01, 1, 0.08}, {512, 0.01, 2, 0.02}, {512, 0.05, 1, 0.32}, {512, 0.05, 2, 0.18}}
}
