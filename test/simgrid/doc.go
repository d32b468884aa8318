// Package simgrid tests grids of the real storage stack in one process, on simulated drives and loopback. Unlike
// tests of whole processes, it can cut a node's power and hold a write still at any step.
package simgrid
