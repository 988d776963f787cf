// Package storage groups what keeps ratings and settings safe.
//
//	folder   the files of a peer
//	store    atomic, synced commits to one of those files
//	ledger   one peer's signed records, and which of them count
//	replica  the copies of each record among its managers
//	charter  the network's signed settings, and invites
package storage
