// Package surface holds what users rely on to the lists in this folder, which may
// gain lines and never lose one:
//
//	api.txt      the exported Go API
//	json.txt     the JSON that commands print, and that routes take and give
//	routes.txt   the HTTP routes, their parameters and who may call them
//	flags.txt    the commands and their flags
//	metrics.txt  the metrics, their types and their labels
//
// The tests of cmd/powerring check the last two. Only tests import this package.
package surface
