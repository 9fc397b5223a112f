//go:build !purego

#include "textflag.h"

// The dense kernels keep their sums in registers while the terms stream past.
// WIDE and NARROW add the term's y times part k of the row at AX to a sum.
#define WIDE(k, sum) VCVTPH2PS (32*k)(AX), Z17; VFMADD231PS Z17, Z16, sum
#define NARROW(k, sum) VCVTPH2PS (16*k)(AX), Y9; VFMADD231PS Y9, Y8, sum

// STORE adds a sum of size bytes to part k of the block at DI.
#define STORE(size, k, sum) VADDPS (size*k)(DI), sum, sum; VMOVUPS sum, (size*k)(DI)

// func denseAVX512(sum *[256]float32, rows *panel, terms []term)
TEXT ·denseAVX512(SB), NOSPLIT, $0-40
	MOVQ  sum+0(FP), DI
	MOVQ  rows+8(FP), SI
	MOVQ  terms_base+16(FP), BX
	MOVQ  terms_len+24(FP), CX
	TESTQ CX, CX
	JZ    done

	VXORPS X0, X0, X0; VXORPS X1, X1, X1; VXORPS X2, X2, X2; VXORPS X3, X3, X3
	VXORPS X4, X4, X4; VXORPS X5, X5, X5; VXORPS X6, X6, X6; VXORPS X7, X7, X7
	VXORPS X8, X8, X8; VXORPS X9, X9, X9; VXORPS X10, X10, X10; VXORPS X11, X11, X11
	VXORPS X12, X12, X12; VXORPS X13, X13, X13; VXORPS X14, X14, X14; VXORPS X15, X15, X15

term:
	MOVL         (BX), AX
	SHLQ         $9, AX
	ADDQ         SI, AX
	VBROADCASTSS 4(BX), Z16
	WIDE(0, Z0); WIDE(1, Z1); WIDE(2, Z2); WIDE(3, Z3)
	WIDE(4, Z4); WIDE(5, Z5); WIDE(6, Z6); WIDE(7, Z7)
	WIDE(8, Z8); WIDE(9, Z9); WIDE(10, Z10); WIDE(11, Z11)
	WIDE(12, Z12); WIDE(13, Z13); WIDE(14, Z14); WIDE(15, Z15)
	ADDQ         $8, BX
	DECQ         CX
	JNZ          term

	STORE(64, 0, Z0); STORE(64, 1, Z1); STORE(64, 2, Z2); STORE(64, 3, Z3)
	STORE(64, 4, Z4); STORE(64, 5, Z5); STORE(64, 6, Z6); STORE(64, 7, Z7)
	STORE(64, 8, Z8); STORE(64, 9, Z9); STORE(64, 10, Z10); STORE(64, 11, Z11)
	STORE(64, 12, Z12); STORE(64, 13, Z13); STORE(64, 14, Z14); STORE(64, 15, Z15)
	VZEROUPPER

done:
	RET

// func denseAVX2(sum *[256]float32, rows *panel, terms []term)
//
// With half as many registers of half the width, it takes 64 columns a pass.
TEXT ·denseAVX2(SB), NOSPLIT, $0-40
	MOVQ sum+0(FP), DI
	MOVQ rows+8(FP), SI
	MOVQ $4, DX
	CMPQ terms_len+24(FP), $0
	JEQ  done

pass:
	MOVQ terms_base+16(FP), BX
	MOVQ terms_len+24(FP), CX
	VXORPS X0, X0, X0; VXORPS X1, X1, X1; VXORPS X2, X2, X2; VXORPS X3, X3, X3
	VXORPS X4, X4, X4; VXORPS X5, X5, X5; VXORPS X6, X6, X6; VXORPS X7, X7, X7

term:
	MOVL         (BX), AX
	SHLQ         $9, AX
	ADDQ         SI, AX
	VBROADCASTSS 4(BX), Y8
	NARROW(0, Y0); NARROW(1, Y1); NARROW(2, Y2); NARROW(3, Y3)
	NARROW(4, Y4); NARROW(5, Y5); NARROW(6, Y6); NARROW(7, Y7)
	ADDQ         $8, BX
	DECQ         CX
	JNZ          term

	STORE(32, 0, Y0); STORE(32, 1, Y1); STORE(32, 2, Y2); STORE(32, 3, Y3)
	STORE(32, 4, Y4); STORE(32, 5, Y5); STORE(32, 6, Y6); STORE(32, 7, Y7)
	ADDQ $256, DI
	ADDQ $128, SI
	DECQ DX
	JNZ  pass
	VZEROUPPER

done:
	RET

// func sparseFMA(sum *[1024]float32, entries []uint32, terms []sparseTerm)
//
// Sparse rows lie far apart, so it asks for each one eight terms early.
// It requires that no row is empty.
TEXT ·sparseFMA(SB), NOSPLIT, $0-56
	MOVQ  sum+0(FP), DI
	MOVQ  entries_base+8(FP), SI
	MOVQ  terms_base+32(FP), BX
	MOVQ  terms_len+40(FP), CX
	TESTQ CX, CX
	JZ    done

term:
	CMPQ       CX, $8
	JLE        row
	MOVL       96(BX), AX
	PREFETCHT0 (SI)(AX*4)
	PREFETCHT0 64(SI)(AX*4)

row:
	MOVL   (BX), AX
	MOVL   4(BX), DX
	VMOVSS 8(BX), X0
	LEAQ   (SI)(AX*4), R8

entry:
	MOVL        (R8), AX
	VMOVSS      (R8), X1
	ANDL        $1023, AX
	VFMADD213SS (DI)(AX*4), X0, X1
	VMOVSS      X1, (DI)(AX*4)
	ADDQ        $4, R8
	DECL        DX
	JNZ         entry

	ADDQ $12, BX
	DECQ CX
	JNZ  term

done:
	RET
