// Package release groups what builds a release and checks that its promises hold.
// Only tests import it.
//
//	dist     builds the archives
//	surface  the released API, which may grow and never shrink
//	layout   the direction of imports
package release
