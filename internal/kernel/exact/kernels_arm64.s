//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// A line fills four registers, and each loop takes all its lanes. In both, R0 points at the
// argument, R1 at the first line, R2 at the row and R3 at the next read. R4 points at the
// next weight or is 0, R5 at the row's own line, and R6 counts the rows left.

// Go's assembler lacks most vector arithmetic, so it is encoded here. Registers go by number,
// with the result last. z is the width of a lane.
#define F32 0
#define F64 1
#define OP(code, z, n, m, d) WORD $((code) | (z)<<22 | (m)<<16 | (n)<<5 | (d))
#define ADDF(z, n, m, d) OP(0x4e20d400, z, n, m, d)
#define SUBF(z, n, m, d) OP(0x4ea0d400, z, n, m, d)
#define MULF(z, n, m, d) OP(0x6e20dc00, z, n, m, d)
#define DIVF(z, n, m, d) OP(0x6e20fc00, z, n, m, d)
#define MAXF(z, n, m, d) OP(0x4e20f400, z, n, m, d)
#define ABSF(z, n, d) OP(0x4ea0f800, z, n, 0, d)
#define MLAF(z, n, m, d) OP(0x4e20cc00, z, n, m, d) // d += n·m
#define MLSF(z, n, m, d) OP(0x4ea0cc00, z, n, m, d) // d −= n·m
#define LARGER(z, n, m, d) OP(0x6ea0ec00, z, n, m, d) // all ones where |n| > |m|
#define MASK(n, m, d) OP(0x4e201c00, 0, n, m, d)
#define COPY(n, d) OP(0x4ea01c00, 0, n, n, d)
#define WIDEN_LOW(n, d) OP(0x0e617800, 0, n, 0, d)
#define WIDEN_HIGH(n, d) OP(0x4e617800, 0, n, 0, d)
#define NARROW_LOW(n, d) OP(0x0e616800, 0, n, 0, d)
#define NARROW_HIGH(n, d) OP(0x4e616800, 0, n, 0, d)

// EACH applies an operation to the four registers of lines, and BY to those of a line and to register m.
#define EACH(op, z, n, m, d) op(z, n, m, d); op(z, n+1, m+1, d+1); op(z, n+2, m+2, d+2); op(z, n+3, m+3, d+3)
#define BY(op, z, n, m, d) op(z, n, m, d); op(z, n+1, m, d+1); op(z, n+2, m, d+2); op(z, n+3, m, d+3)
#define MAGNITUDES(n, d) ABSF(F32, n, d); ABSF(F32, n+1, d+1); ABSF(F32, n+2, d+2); ABSF(F32, n+3, d+3)
#define COPY_LINE(n, d) COPY(n, d); COPY(n+1, d+1); COPY(n+2, d+2); COPY(n+3, d+3)
#define CLEAR(a, b, c, d) VMOVI $0, a.B16; VMOVI $0, b.B16; VMOVI $0, c.B16; VMOVI $0, d.B16

#define L0 [V0.B16, V1.B16, V2.B16, V3.B16]
#define L4 [V4.B16, V5.B16, V6.B16, V7.B16]
#define L8 [V8.B16, V9.B16, V10.B16, V11.B16]
#define L12 [V12.B16, V13.B16, V14.B16, V15.B16]
#define L16 [V16.B16, V17.B16, V18.B16, V19.B16]
#define L20 [V20.B16, V21.B16, V22.B16, V23.B16]

#define LOAD(field, line) ADD $(field), R0, R10; VLD1 (R10), line

// FETCH_TWO loads the lines of the next two reads, and asks the cache for two later ones.
#define FETCH_TWO(first, second) \
	LDPW   (4*const_ahead)(R3), (R12, R13); \
	LDPW.P 8(R3), (R10, R11);               \
	ADD    R10<<6, R1, R10;                 \
	ADD    R11<<6, R1, R11;                 \
	ADD    R12<<6, R1, R12;                 \
	ADD    R13<<6, R1, R13;                 \
	VLD1   (R10), first;                    \
	VLD1   (R11), second;                   \
	PRFM   (R12), PLDL1KEEP;                \
	PRFM   (R13), PLDL1KEEP

// GATHER sums the row's reads into line 0, as gather does. R7 counts the row's groups, R8 the
// chunk's, and line 16 is the sum of the chunks before it. It also uses lines 4, 8 and 12,
// and V28 to V31, which NEXT_WEIGHTS fills.
#define GATHER(z) \
	MOVWU row_groups(R2), R7;            \
	CLEAR(V0, V1, V2, V3);               \
	CBZ   R7, gathered;                  \
	CLEAR(V16, V17, V18, V19);           \
chunk:                                       \
	MOVD  $(const_chunk/const_group), R8; \
	CMP   R8, R7;                        \
	CSEL  LT, R7, R8, R8;                \
	SUB   R8, R7;                        \
	CBNZ  R4, weighted;                  \
unweighted:                                  \
	FETCH_TWO(L4, L8);                   \
	EACH(ADDF, z, 4, 8, 4);              \
	FETCH_TWO(L8, L12);                  \
	EACH(ADDF, z, 8, 12, 8);             \
	EACH(ADDF, z, 4, 8, 4);              \
	EACH(ADDF, z, 0, 4, 0);              \
	SUB   $1, R8;                        \
	CBNZ  R8, unweighted;                \
	CBZ   R7, last;                      \
carry:                                       \
	EACH(ADDF, z, 16, 0, 4);             \
	EACH(SUBF, z, 4, 16, 8);             \
	EACH(SUBF, z, 0, 8, 0);              \
	COPY_LINE(4, 16);                    \
	B     chunk;                         \
weighted:                                    \
	NEXT_WEIGHTS;                        \
	FETCH_TWO(L4, L8);                   \
	BY(MULF, z, 4, 28, 4);               \
	BY(MLAF, z, 8, 29, 4);               \
	FETCH_TWO(L8, L12);                  \
	BY(MULF, z, 8, 30, 8);               \
	BY(MLAF, z, 12, 31, 8);              \
	EACH(ADDF, z, 4, 8, 4);              \
	EACH(ADDF, z, 0, 4, 0);              \
	SUB   $1, R8;                        \
	CBNZ  R8, weighted;                  \
	CBNZ  R7, carry;                     \
last:                                        \
	EACH(ADDF, z, 16, 0, 0);             \
gathered:

// INTO applies an operation to one of the sums, by way of line 16.
#define INTO(field, operation) LOAD(field, L16); operation; VST1 L16, (R10)

// TO_TOTAL widens registers n and n+1, by way of line 8.
#define TO_TOTAL(offset, n) \
	WIDEN_LOW(n, 8); WIDEN_HIGH(n, 9); WIDEN_LOW(n+1, 10); WIDEN_HIGH(n+1, 11); \
	INTO(sums_total+offset, EACH(ADDF, F64, 16, 8, 16))

#define NEXT_WEIGHTS VLD4R.P 16(R4), [V28.S4, V29.S4, V30.S4, V31.S4]

// func sweepNEON(s *sweep, first, lo, hi, read int) int
//
// R14 points at the right-hand side. Line 20 is the overshoots, and V24 to V26 are α, the
// damping and flush.
TEXT ·sweepNEON(SB), NOSPLIT, $0-48
	MOVD  s+0(FP), R0
	MOVD  lo+16(FP), R10
	MOVD  hi+24(FP), R6
	MOVD  read+32(FP), R11
	SUB   R10, R6
	MOVD  sweep_y(R0), R1
	ADD   R10<<6, R1, R5
	MOVD  sweep_rows(R0), R2
	MOVD  $row__size, R12
	MADD  R10, R2, R12, R2
	MOVD  sweep_reads(R0), R3
	ADD   R11<<2, R3
	MOVD  sweep_weights(R0), R4
	CBZ   R4, 2(PC)
	ADD   R11<<2, R4
	MOVD  sweep_rhs(R0), R14
	MOVD  sweep_stride(R0), R15
	LOAD(sweep_overshoot, L20)
	MOVWU sweep_alpha(R0), R10
	VDUP  R10, V24.S4
	MOVWU sweep_damping(R0), R10
	VDUP  R10, V25.S4
	MOVW  $((127-80)<<23), R10
	VDUP  R10, V26.S4

row:
	GATHER(F32)

	// From the row's leave, loop, lag and mutual: V27 is the degree, V28 the divisor,
	// V30 the damped lag, and line 12 is over.
	VLD4R (R2), [V28.S4, V29.S4, V30.S4, V31.S4]
	ADDF(F32, 28, 29, 27)
	MLAF(F32, 29, 24, 28)
	MULF(F32, 30, 25, 30)
	MULF(F32, 31, 28, 31)
	BY(MULF, F32, 20, 31, 12)

	// Line 4 becomes the residual, line 0 the step, and line 8 the new y.
	VLD1 (R14), L4
	VLD1 (R5), L8
	BY(MLAF, F32, 0, 25, 4)
	BY(MLSF, F32, 8, 28, 4)
	BY(SUBF, F32, 12, 28, 0)
	LOAD(sweep_active, L16)
	EACH(DIVF, F32, 16, 0, 16) // the negative of the reciprocal
	COPY(26, 0); COPY(26, 1); COPY(26, 2); COPY(26, 3)
	EACH(MLSF, F32, 4, 16, 0)
	BY(SUBF, F32, 0, 26, 0)
	EACH(ADDF, F32, 8, 0, 8)
	VST1.P L8, 64(R5)

	BY(SUBF, F32, 12, 30, 4)
	INTO(sums_net, EACH(MLSF, F32, 4, 0, 16))
	MAGNITUDES(0, 0)
	BY(ADDF, F32, 12, 30, 4)
	INTO(sums_left, EACH(MLAF, F32, 4, 0, 16))
	INTO(sums_step, EACH(MAXF, F32, 16, 0, 16))
	MAGNITUDES(8, 0)
	INTO(sums_peak, EACH(MAXF, F32, 16, 0, 16))
	INTO(sums_mass, BY(MLAF, F32, 0, 27, 16))
	BY(MULF, F32, 8, 27, 4)
	TO_TOTAL(0, 4)
	TO_TOTAL(64, 6)

	ADD  R15<<6, R14
	ADD  $row__size, R2
	SUB  $1, R6
	CBNZ R6, row

	MOVD sweep_reads(R0), R10
	SUB  R10, R3
	LSR  $2, R3
	MOVD R3, ret+40(FP)
	RET

#undef NEXT_WEIGHTS
#define NEXT_WEIGHTS VLD4R.P 32(R4), [V28.D2, V29.D2, V30.D2, V31.D2]

// func residualNEON(r *residual, first, lo, hi, read int) int
//
// R14 points at the row's lanes of out, and R15 at its diagonal. Line 20 is the totals,
// and V24 to V26 are α, the damping and neglect.
TEXT ·residualNEON(SB), NOSPLIT, $0-48
	MOVD r+0(FP), R0
	MOVD lo+16(FP), R10
	MOVD hi+24(FP), R6
	MOVD read+32(FP), R11
	SUB  R10, R6
	MOVD residual_x(R0), R1
	ADD  R10<<6, R1, R5
	MOVD residual_rows(R0), R2
	MOVD $row__size, R12
	MADD R10, R2, R12, R2
	MOVD residual_reads(R0), R3
	ADD  R11<<2, R3
	MOVD residual_weights(R0), R4
	CBZ  R4, 2(PC)
	ADD  R11<<3, R4
	MOVD residual_out(R0), R14
	ADD  R10<<6, R14
	MOVD residual_firstOut(R0), R12
	ADD  R12<<2, R14
	MOVD residual_diagonals(R0), R15
	ADD  R10<<4, R15
	LOAD(residual_total, L20)
	MOVD residual_alpha(R0), R10
	VDUP R10, V24.D2
	MOVD residual_damping(R0), R10
	VDUP R10, V25.D2
	MOVD residual_neglect(R0), R10
	VDUP R10, V26.D2

row:
	GATHER(F64)

	// Line 8 becomes the own term, and line 4 the residual.
	VLD2R.P 16(R15), [V28.D2, V29.D2]
	ADDF(F64, 28, 29, 27)
	MLAF(F64, 29, 24, 28)
	VLD1.P  64(R5), L8
	BY(MLAF, F64, 8, 27, 20)
	BY(MULF, F64, 8, 28, 8)
	LOAD(residual_restart, L4)
	BY(MLAF, F64, 0, 25, 4)
	EACH(SUBF, F64, 4, 8, 4)

	BY(MULF, F64, 8, 26, 8)
	EACH(LARGER, F64, 4, 8, 8)
	MASK(4, 8, 4); MASK(5, 9, 5); MASK(6, 10, 6); MASK(7, 11, 7)
	LOAD(residual_scale, L8)
	EACH(MULF, F64, 4, 8, 4)
	NARROW_LOW(4, 0); NARROW_HIGH(5, 0); NARROW_LOW(6, 1); NARROW_HIGH(7, 1)
	VST1 [V0.B16, V1.B16], (R14)

	ADD  $64, R14
	ADD  $row__size, R2
	SUB  $1, R6
	CBNZ R6, row

	ADD  $residual_total, R0, R10
	VST1 L20, (R10)
	MOVD residual_reads(R0), R10
	SUB  R10, R3
	LSR  $2, R3
	MOVD R3, ret+40(FP)
	RET
