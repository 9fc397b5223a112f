//go:build !purego

#include "textflag.h"

// func prefetchOffsets(offsets []uint64, at []uint32)
TEXT ·prefetchOffsets(SB), NOSPLIT, $0-48
	MOVQ offsets_base+0(FP), SI
	MOVQ at_base+24(FP), DI
	MOVQ at_len+32(FP), CX
	JMP  test

loop:
	MOVL       (DI), AX
	PREFETCHT1 (SI)(AX*8)
	ADDQ       $4, DI

test:
	SUBQ $1, CX
	JCC  loop
	RET

// func prefetchNodes(nodes []uint32, edges []uint64)
TEXT ·prefetchNodes(SB), NOSPLIT, $0-48
	MOVQ nodes_base+0(FP), SI
	MOVQ edges_base+24(FP), DI
	MOVQ edges_len+32(FP), CX
	JMP  test

loop:
	MOVQ       (DI), AX
	PREFETCHT1 (SI)(AX*4)
	ADDQ       $8, DI

test:
	SUBQ $1, CX
	JCC  loop
	RET
