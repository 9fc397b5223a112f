//go:build !purego

#include "textflag.h"

// The dense kernels keep their sums in registers while the terms stream past.
// WIDE and NARROW add the term's y times part k of the row at AX to a sum.
#define WIDE(k, sum) VCVTPH2PS (32*k)(AX), Z17; VFMADD231PS Z17, Z16, sum
#define NARROW(k, sum) VCVTPH2PS (16*k)(AX), Y9; VFMADD231PS Y9, Y8, sum

// STORE adds a sum of size bytes to part k of the block at DI.
#define STORE(size, k, sum) VADDPS (size*k)(DI), sum, sum; VMOVUPS sum, (size*k)(DI)

// FETCH asks for a quarter of the block at DI, which arrives while the terms stream past.
#define FETCH(k) PREFETCHT1 (256*k)(DI); PREFETCHT1 (256*k+64)(DI); PREFETCHT1 (256*k+128)(DI); PREFETCHT1 (256*k+192)(DI)

// func denseAVX512(sum *[256]float32, rows *panel, terms []term)
TEXT ·denseAVX512(SB), NOSPLIT, $0-40
	MOVQ  sum+0(FP), DI
	MOVQ  rows+8(FP), SI
	MOVQ  terms_base+16(FP), BX
	MOVQ  terms_len+24(FP), CX
	TESTQ CX, CX
	JZ    done

	FETCH(0); FETCH(1); FETCH(2); FETCH(3)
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

// ADD adds product k, of the eight from BX on in the lists, to its column's sum.
#define ADD(k) \
	MOVWLZX (2*k)(R10)(BX*2), AX;        \
	VMOVSS  (4*k)(R9)(BX*4), X3;         \
	VADDSS  (DI)(AX*4), X3, X3;          \
	VMOVSS  X3, (DI)(AX*4)

// func sparseAVX512(sum *[1024]float32, entries []uint32, terms []sparseTerm)
//
// A loop for each row would end in a wrong guess by the processor. So it lists the
// products and columns of many rows, 32 at a time, and one long loop then adds them.
TEXT ·sparseAVX512(SB), 0, $3456-56
	MOVQ         sum+0(FP), DI
	MOVQ         entries_base+8(FP), SI
	MOVQ         terms_base+32(FP), R11
	MOVQ         terms_len+40(FP), CX
	MOVQ         SP, R9       // room for 576 products
	LEAQ         2304(SP), R10 // and their columns
	XORL         R12, R12     // how many are listed
	XORL         DX, DX       // the entries left of a row
	MOVL         $1023, AX
	VPBROADCASTD AX, Z4
	MOVQ         $-1, R13

next:
	TESTL      DX, DX
	JNZ        list
	TESTQ      CX, CX
	JZ         flush
	CMPQ       CX, $16
	JLE        row
	MOVL       (16*12)(R11), AX
	PREFETCHT0 (SI)(AX*4)
	PREFETCHT0 64(SI)(AX*4)

row:
	MOVL         (R11), AX
	MOVL         4(R11), DX
	VBROADCASTSS 8(R11), Z0
	LEAQ         (SI)(AX*4), R8
	ADDQ         $12, R11
	DECQ         CX

list:
	MOVL        $32, BX
	CMPL        DX, BX
	CMOVLLT     DX, BX
	BZHIQ       BX, R13, AX
	KMOVW       AX, K1
	SHRL        $16, AX
	KMOVW       AX, K2
	VMOVDQU32.Z (R8), K1, Z1
	VMOVDQU32.Z 64(R8), K2, Z2
	VMULPS      Z0, Z1, Z3
	VMULPS      Z0, Z2, Z5
	VMOVUPS     Z3, (R9)(R12*4)
	VMOVUPS     Z5, 64(R9)(R12*4)
	VPANDD      Z4, Z1, Z1
	VPANDD      Z4, Z2, Z2
	VPMOVDW     Z1, Y1
	VPMOVDW     Z2, Y2
	VMOVDQU     Y1, (R10)(R12*2)
	VMOVDQU     Y2, 32(R10)(R12*2)
	ADDQ        $128, R8
	ADDQ        BX, R12
	SUBL        BX, DX
	CMPQ        R12, $512
	JLT         next

flush:
	VPXOR   X3, X3, X3 // the last eight are filled up with zeros
	VMOVUPS Y3, (R9)(R12*4)
	VMOVDQU X3, (R10)(R12*2)
	XORL    BX, BX

add:
	ADD(0); ADD(1); ADD(2); ADD(3); ADD(4); ADD(5); ADD(6); ADD(7)
	ADDQ $8, BX
	CMPQ BX, R12
	JLT  add

	XORL R12, R12
	MOVQ CX, AX
	ORQ  DX, AX
	JNZ  next
	VZEROUPPER
	RET

// func addScaledAVX2(row []float32, sum *[1024]float32, factor float32)
TEXT ·addScaledAVX2(SB), NOSPLIT, $0-36
	MOVQ         row_base+0(FP), DI
	MOVQ         row_len+8(FP), CX
	MOVQ         sum+24(FP), SI
	VBROADCASTSS factor+32(FP), Y0

eight:
	CMPQ    CX, $8
	JLT     one
	SUBQ    $8, CX
	VMULPS  (SI)(CX*4), Y0, Y1
	VADDPS  (DI)(CX*4), Y1, Y1
	VMOVUPS Y1, (DI)(CX*4)
	JMP     eight

one:
	DECQ   CX
	JLT    done
	VMULSS (SI)(CX*4), X0, X1
	VADDSS (DI)(CX*4), X1, X1
	VMOVSS X1, (DI)(CX*4)
	JMP    one

done:
	VZEROUPPER
	RET
