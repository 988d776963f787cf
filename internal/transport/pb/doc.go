// Package pb holds the protobuf messages of the wire protocol, the store and
// the signed records. `make proto` regenerates the code.
//
// A set of ring keys is a `repeated fixed64` field that lists the first and
// last key of each span, in order.
package pb
