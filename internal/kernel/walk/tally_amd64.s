//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// AHEAD asks for the share of a later node, and for the walks of a nearer one. Near the
// end of the nodes it skips to a label. Otherwise it leaves the nearer one's base in AX.
#define AHEAD(skip) \
	CMPQ       BX, R12;                   \
	JGE        skip;                      \
	MOVL       (4*48)(R8)(BX*4), AX;      \
	PREFETCHT0 (R11)(AX*8);               \
	MOVL       (4*24)(R8)(BX*4), AX;      \
	MOVL       share_base(R11)(AX*8), AX; \
	PREFETCHT0 (SI)(AX*4)

// func listAVX512(shares []share, ends, nodes, counts, list []uint32)
//
// It copies sixteen ends at a time, the last under a mask. The next run overwrites the excess.
TEXT ·listAVX512(SB), NOSPLIT, $0-120
	MOVQ shares_base+0(FP), R11
	MOVQ ends_base+24(FP), SI
	MOVQ nodes_base+48(FP), R8
	MOVQ nodes_len+56(FP), R12
	SUBQ $48, R12
	MOVQ counts_base+72(FP), R9
	MOVQ counts_len+80(FP), CX
	MOVQ list_base+96(FP), DI
	MOVQ $-1, R13
	XORL BX, BX

run:
	CMPQ BX, CX
	JGE  singles
	AHEAD(copy)
	PREFETCHT0 32(SI)(AX*4)

copy:
	MOVL (R8)(BX*4), AX
	MOVL share_base(R11)(AX*8), AX
	LEAQ (SI)(AX*4), R10
	MOVL (R9)(BX*4), DX
	CMPL DX, $16
	JLS  last

whole:
	VMOVDQU32 (R10), Z0
	VMOVDQU32 Z0, (DI)
	ADDQ      $64, R10
	ADDQ      $64, DI
	SUBL      $16, DX
	CMPL      DX, $16
	JHI       whole

last:
	BZHIL       DX, R13, AX
	KMOVW       AX, K1
	VMOVDQU32.Z (R10), K1, Z0
	VMOVDQU32   Z0, (DI)
	LEAQ        (DI)(DX*4), DI
	INCQ        BX
	JMP         run

singles:
	VZEROUPPER
	MOVQ nodes_len+56(FP), CX

single:
	CMPQ BX, CX
	JGE  done
	AHEAD(one)

one:
	MOVL (R8)(BX*4), AX
	MOVL share_base(R11)(AX*8), AX
	MOVL (SI)(AX*4), AX
	MOVL AX, (DI)
	ADDQ $4, DI
	INCQ BX
	JMP  single

done:
	RET
