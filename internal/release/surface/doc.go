// Package surface holds the exported Go API to the list in api.txt. A line of that
// file may be added, but once released never changed or removed.
package surface
