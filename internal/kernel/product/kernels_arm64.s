//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// EIGHT adds y, in V28, times a register of 16-bit floats to two registers of sums.
#define EIGHT(halves, low, high) \
	VUSHLL  $const_halfShift, halves.H4, V24.S4; \
	VUSHLL2 $const_halfShift, halves.H8, V25.S4; \
	VFMLA   V24.S4, V28.S4, low.S4;              \
	VFMLA   V25.S4, V28.S4, high.S4

// STORE adds four registers of sums to the block at R0, and moves on.
#define STORE(a, b, c, d) \
	VLD1   (R0), [V16.S4, V17.S4, V18.S4, V19.S4];   \
	VFMLA  a.S4, V31.S4, V16.S4;                     \
	VFMLA  b.S4, V31.S4, V17.S4;                     \
	VFMLA  c.S4, V31.S4, V18.S4;                     \
	VFMLA  d.S4, V31.S4, V19.S4;                     \
	VST1.P [V16.S4, V17.S4, V18.S4, V19.S4], 64(R0)

#define CLEAR(a, b, c, d) VMOVI $0, a.B16; VMOVI $0, b.B16; VMOVI $0, c.B16; VMOVI $0, d.B16

// func denseNEON(sum *[256]float32, rows *panel, terms []term)
//
// It takes 64 columns a pass.
TEXT ·denseNEON(SB), NOSPLIT, $0-40
	MOVD  sum+0(FP), R0
	MOVD  rows+8(FP), R1
	MOVD  terms_len+24(FP), R7
	CBZ   R7, done
	MOVW  $((127+const_liftY)<<23), R4
	FMOVS R4, F30
	MOVW  $((127+const_liftSum)<<23), R4
	VDUP  R4, V31.S4
	MOVD  $4, R6

pass:
	MOVD terms_base+16(FP), R2
	MOVD R7, R3
	CLEAR(V0, V1, V2, V3); CLEAR(V4, V5, V6, V7)
	CLEAR(V8, V9, V10, V11); CLEAR(V12, V13, V14, V15)

term:
	FMOVS   term_y(R2), F28
	MOVWU.P term__size(R2), R4
	ADD     R4<<9, R1, R4
	VLD1.P  64(R4), [V16.H8, V17.H8, V18.H8, V19.H8]
	VLD1    (R4), [V20.H8, V21.H8, V22.H8, V23.H8]
	FMULS   F30, F28
	VDUP    V28.S[0], V28.S4
	EIGHT(V16, V0, V1); EIGHT(V17, V2, V3); EIGHT(V18, V4, V5); EIGHT(V19, V6, V7)
	EIGHT(V20, V8, V9); EIGHT(V21, V10, V11); EIGHT(V22, V12, V13); EIGHT(V23, V14, V15)
	SUB     $1, R3
	CBNZ    R3, term

	STORE(V0, V1, V2, V3); STORE(V4, V5, V6, V7)
	STORE(V8, V9, V10, V11); STORE(V12, V13, V14, V15)
	ADD  $128, R1
	SUB  $1, R6
	CBNZ R6, pass

done:
	RET

// func sparseNEON(sum *[1024]float32, entries []uint32, terms []sparseTerm)
//
// Sparse rows lie far apart, so it asks for each one eight terms early.
// It requires that no row is empty.
TEXT ·sparseNEON(SB), NOSPLIT, $0-56
	MOVD sum+0(FP), R0
	MOVD entries_base+8(FP), R1
	MOVD terms_base+32(FP), R2
	MOVD terms_len+40(FP), R3
	CBZ  R3, done

term:
	CMP   $8, R3
	BLE   row
	MOVWU (8*sparseTerm__size)(R2), R4
	ADD   R4<<2, R1, R4
	PRFM  (R4), PLDL1KEEP
	PRFM  64(R4), PLDL1KEEP

row:
	FMOVS  sparseTerm_y(R2), F0
	LDPW.P sparseTerm__size(R2), (R4, R5)
	ADD    R4<<2, R1, R4

entry:
	FMOVS   (R4), F1
	MOVWU.P 4(R4), R6
	AND     $const_columnMask, R6
	FMOVS   (R0)(R6<<2), F2
	FMADDS  F0, F2, F1, F2
	FMOVS   F2, (R0)(R6<<2)
	SUB     $1, R5
	CBNZ    R5, entry

	SUB  $1, R3
	CBNZ R3, term

done:
	RET
