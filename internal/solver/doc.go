// Package solver scores a set of ratings on one machine, with all its cores.
//
//	arith      the integer arithmetic, which gives the same bits everywhere
//	ratingset  millions of ratings in columns
package solver
