package main

// scoreCases are small inputs of kinds that rankers often get wrong. The scores
// come from a floating-point reference, and hold to 1e-6.
var scoreCases = []struct {
	name, rows, flags string
	scores            map[string]float64
}{
	{
		"a dead end returns trust to the anchor",
		"ash,birch,3 birch,cedar,2",
		"--anchor birch --power-nodes 0",
		map[string]float64{"birch": 0.54054054, "cedar": 0.45945946, "ash": 0},
	},
	{
		"subjects out of the anchor's reach get nothing",
		"ash,birch,1 birch,ash,1 cedar,dune,9 dune,cedar,9 cedar,ash,1",
		"--anchor ash --power-nodes 0",
		map[string]float64{"ash": 0.54054054, "birch": 0.45945946, "cedar": 0, "dune": 0},
	},
	{
		"a complaint subtracts and passes nothing on",
		"ash,birch,2 birch,cedar,5 cedar,ash,1 birch,ash,-5",
		"--power-nodes 0",
		map[string]float64{"birch": 0.33333333, "cedar": 0.33333333, "ash": 0.19166667},
	},
	{
		"an untrusted complaint has no weight",
		"ash,birch,4 birch,ash,4 troll,birch,-10",
		"--anchor ash --power-nodes 0",
		map[string]float64{"ash": 0.54054054, "birch": 0.45945946, "troll": 0},
	},
	{
		"complaints alone",
		"ash,birch,-3 ash,cedar,-1",
		"--power-nodes 0",
		map[string]float64{"ash": 0.33333333, "cedar": 0.2625, "birch": 0.12083333},
	},
	{
		"a self-rating is ignored",
		"ash,birch,1 birch,ash,1 ash,cedar,1 cedar,cedar,100",
		"--power-nodes 0",
		map[string]float64{"ash": 0.39361702, "birch": 0.30319149, "cedar": 0.30319149},
	},
	{
		"time beats row order",
		"ash,birch,1,1700000300 ash,birch,9,1700000100 ash,cedar,3,1700000200",
		"--power-nodes 0",
		map[string]float64{"cedar": 0.42532468, "birch": 0.31493506, "ash": 0.25974026},
	},
	{
		"summed repeats",
		"ash,birch,1 ash,birch,9 ash,cedar,3",
		"--power-nodes 0 --repeats sum",
		map[string]float64{"birch": 0.42957043, "cedar": 0.31068931, "ash": 0.25974026},
	},
	{
		"a withdrawn rating",
		"ash,birch,5,1700000100 ash,cedar,5,1700000100 ash,birch,0,1700000200",
		"--power-nodes 0",
		map[string]float64{"cedar": 0.64912281, "ash": 0.35087719},
	},
	{
		"weighted anchors",
		"ash,birch,6 cedar,birch,4 ash,cedar,2",
		"--anchor ash --anchor cedar=3 --alpha 0.5 --power-nodes 0",
		map[string]float64{"cedar": 0.51546392, "birch": 0.31958763, "ash": 0.16494845},
	},
	{
		"an unrated anchor",
		"ash,birch,1",
		"--anchor ash --anchor oak --power-nodes 0",
		map[string]float64{"ash": 0.35087719, "oak": 0.35087719, "birch": 0.29824561},
	},
	{
		"two walks",
		"ash,birch,5 birch,cedar,3 cedar,ash,1 dune,ash,2 elm,birch,4 cedar,birch,2 ash,dune,1",
		"--power-nodes 2",
		map[string]float64{"cedar": 0.4264407, "birch": 0.41673309, "ash": 0.13736602, "dune": 0.01946019, "elm": 0},
	},
	{
		"complaints cost a seat",
		"ash,rogue,9 birch,rogue,9 ash,birch,3 birch,ash,2 cedar,rogue,-10 dune,rogue,-10 ash,cedar,3 birch,dune,4 rogue,cedar,2 rogue,dune,1",
		"--power-nodes 1",
		map[string]float64{"cedar": 1, "ash": 0, "birch": 0, "dune": 0, "rogue": -0.85},
	},
	{
		"a clique gains little from spare seats",
		"ash,birch,10 birch,ash,10 birch,x1,1 x1,x2,10 x2,x3,10 x3,x4,10 x4,x1,10",
		"--anchor ash",
		map[string]float64{"birch": 0.32477523, "ash": 0.31652559, "x1": 0.10086696, "x2": 0.09339465, "x3": 0.08589452, "x4": 0.07854305},
	},
}
