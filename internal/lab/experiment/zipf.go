package experiment

import "math/rand/v2"

// zipfKeys is the size of the paper's domain: the whole numbers from 0 to 99.
const zipfKeys = 100

// zipfWeight sums the weights of some keys, by Zipf's law with the exponent 1.
func zipfWeight(lo, hi int) (weight float64) {
	for key := lo; key <= hi; key++ {
		weight += 1 / float64(key+1)
	}
	return weight
}

// zipfShare is the chance of a key from lo to hi.
func zipfShare(lo, hi int) float64 { return zipfWeight(lo, hi) / zipfWeight(0, zipfKeys-1) }

func zipf(random *rand.Rand) (key int) {
	for left := random.Float64() * zipfWeight(0, zipfKeys-1); key < zipfKeys-1; key++ {
		if left -= zipfWeight(key, key); left < 0 {
			break
		}
	}
	return key
}
