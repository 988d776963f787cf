// Package results prints the results of experiments and chaos runs as tables.
package results
