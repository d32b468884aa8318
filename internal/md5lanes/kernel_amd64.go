package md5lanes

import "golang.org/x/sys/cpu"

// kernels are those that this processor can run, the fastest first.
func kernels() (all []kernel) {
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512VL {
		all = append(all, hashAVX512)
	}
	if cpu.X86.HasAVX2 {
		all = append(all, hashAVX2)
	}
	return all
}

//go:noescape
func hashAVX512(state *vector, data *[lanes]*piece, sines *[64]uint32, blocks int)

//go:noescape
func hashAVX2(state *vector, data *[lanes]*piece, sines *[64]uint32, blocks int)
