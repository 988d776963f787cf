// Package layout holds the imports between the groups of packages to one direction.
package layout
