// Package trust defines ratings, their signed records and the scores that
// follow from them. It uses no network, disk or clock.
//
// [Rank] scores a slice of ratings on one machine. A ring of peers given the
// same ratings and [Params] publishes the same figures and the same digest.
package trust
