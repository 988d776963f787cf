// Package services groups what the ring offers applications besides scores.
//
//	service    runs an application's reducers and handlers off the event loop
//	aggregate  carries those reducers on the trees
//	attribute  numbers that peers publish, and their sums and percentiles
//	messaging  signed broadcasts, and requests to a key's owner
//	lifesign   tells the ring which clients are up
//	search     finds peers by a range of values
//	pagoda     a second overlay, for multicast streams and values by key
package services
