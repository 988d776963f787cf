// Package frontend groups what stands between users and package peer.
//
//	api          the HTTP API, and the client that the commands use
//	web          the web page
//	render       answers as tables and JSON
//	ratingfile   reads and writes files of ratings
//	hostmetrics  publishes how busy a peer's machine is
package frontend
