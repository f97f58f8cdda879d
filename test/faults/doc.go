// Package faults holds a test for each failure that docs/router/failures.md describes.
// They run the built aqmd on the real kernel:
//
//	go test -tags kernel ./test/faults
//
// Those also tagged vm need a stock kernel and a machine to throw away.
package faults
