// Package base groups small helpers that know nothing of peers or ratings.
//
//	errkind    the kinds of error that callers tell apart
//	byterate   rates such as 1MB/s
//	parallel   pure computation on all cores
//	hugepage   large arrays on huge pages
//	prose      lists in sentences
//	signature  keys and signatures without padding
//	tilde      a ~ that no shell has expanded
//	version    which build is running
package base
