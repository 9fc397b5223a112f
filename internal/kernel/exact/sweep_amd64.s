//go:build !purego

#include "go_asm.h"
#include "textflag.h"

DATA flush<>+0(SB)/8, $0x07b0000000000000
GLOBL flush<>(SB), RODATA|NOPTR, $8

DATA one<>+0(SB)/8, $0x3ff0000000000000
GLOBL one<>(SB), RODATA|NOPTR, $8

// ADD adds the y at the far end of edge R12+k to two sums, and asks the cache for
// that of a later edge. With only DX edges left, it adds the zeros at R14 instead.
#define ADD(k, low, high) \
	MOVL       (4*(k+const_ahead))(R9)(R12*4), AX; \
	SHLQ       $6, AX;                             \
	PREFETCHT0 (DI)(AX*1);                         \
	MOVL       (4*k)(R9)(R12*4), AX;               \
	SHLQ       $6, AX;                             \
	CMPQ       DX, $k;                             \
	CMOVQLE    R14, AX;                            \
	VADDPD     (DI)(AX*1), low, low;               \
	VADDPD     32(DI)(AX*1), high, high

// UPDATE finishes half the lanes of the node whose y is at DI+AX. SI points at
// its restart term, BX at its term, and DX at the sums.
#define UPDATE(half, in, rise, total, stuck) \
	VMOVUPD      half(DI)(AX*1), Y2;           \
	VFNMADD231PD Y2, Y6, in;                   \
	VXORPD       X3, X3, X3;                   \
	VMAXPD       Y3, in, in;                   \
	VFMADD213PD  half(SI), Y8, in;             \
	VBROADCASTSD flush<>(SB), Y3;              \
	VFMADD213PD  Y3, Y5, in;                   \
	VSUBPD       Y3, in, in;                   \
	VMOVUPD      (sums_held+half)(DX), Y3;     \
	VBLENDVPD    Y3, Y2, in, in;               \
	VMOVUPD      in, half(DI)(AX*1);           \
	VFMADD231PD  in, Y4, total;                \
	VFMADD231PD  in, Y7, stuck;                \
	VSUBPD       Y2, in, Y2;                   \
	VBROADCASTSD term_lag(BX), Y3;             \
	VMULPD       Y3, Y2, Y2;                   \
	VADDPD       (sums_net+half)(DX), Y2, Y3;  \
	VMOVUPD      Y3, (sums_net+half)(DX);      \
	VXORPD       X3, X3, X3;                   \
	VMAXPD       Y3, Y2, Y2;                   \
	VADDPD       Y2, rise, rise

// func sweepAVX2(s *system, lo, hi int, restart *lanes, sum *sums)
TEXT ·sweepAVX2(SB), NOSPLIT, $0-40
	MOVQ         s+0(FP), AX
	MOVQ         system_y(AX), DI
	MOVQ         system_offsets(AX), R8
	MOVQ         system_nodes(AX), R9
	IMUL3Q       $4, system_firstEdge(AX), R10
	SUBQ         R10, R9
	MOVQ         system_weights(AX), R10
	MOVQ         system_outOffsets(AX), R11
	LEAQ         ·noRestart(SB), R14
	SUBQ         DI, R14
	VBROADCASTSD system_damping(AX), Y8
	MOVQ         restart+24(FP), SI
	MOVQ         sum+32(FP), AX
	VMOVUPD      sums_rise(AX), Y10
	VMOVUPD      (sums_rise+32)(AX), Y11
	VMOVUPD      sums_total(AX), Y12
	VMOVUPD      (sums_total+32)(AX), Y13
	VMOVUPD      sums_stuck(AX), Y14
	VMOVUPD      (sums_stuck+32)(AX), Y15
	VMOVSD       one<>(SB), X9
	MOVQ         lo+8(FP), CX
	MOVQ         (R8)(CX*8), R12

node:
	// Y4 is the degree, Y5 the reciprocal of the divisor, Y6 the loop's weight,
	// and Y7 is 1 if the node dangles.
	MOVQ         s+0(FP), AX
	MOVQ         system_terms(AX), AX
	IMUL3Q       $term__size, CX, BX
	ADDQ         AX, BX
	VBROADCASTSD term_loop(BX), Y6
	MOVQ         8(R11)(CX*8), AX
	SUBQ         (R11)(CX*8), AX
	VCVTSI2SDQ   AX, X9, X7
	VMAXSD       X9, X7, X4
	VSUBSD       X7, X4, X7
	VMOVAPD      X4, X5
	VFNMADD231SD X6, X8, X5
	VDIVSD       X5, X9, X5
	VBROADCASTSD X4, Y4
	VBROADCASTSD X5, Y5
	VBROADCASTSD X7, Y7

	// Y0 and Y1 sum the edges from R12 up to R13; Y2 and Y3 take every other one.
	MOVQ   8(R8)(CX*8), R13
	VXORPD X0, X0, X0
	VXORPD X1, X1, X1
	TESTQ  R10, R10
	JNZ    weighted
	VXORPD X2, X2, X2
	VXORPD X3, X3, X3
	MOVQ   R13, DX
	SUBQ   R12, DX

	// Most nodes have few edges, and taking four at once spares them a hard branch.
four:
	ADD(0, Y0, Y1)
	ADD(1, Y2, Y3)
	ADD(2, Y0, Y1)
	ADD(3, Y2, Y3)
	ADDQ   $4, R12
	SUBQ   $4, DX
	JGT    four
	MOVQ   R13, R12
	VADDPD Y2, Y0, Y0
	VADDPD Y3, Y1, Y1
	JMP    update

weighted:
	CMPQ         R12, R13
	JGE          update
	MOVL         (R9)(R12*4), AX
	SHLQ         $6, AX
	VBROADCASTSD (R10)(R12*8), Y2
	VFMADD231PD  (DI)(AX*1), Y2, Y0
	VFMADD231PD  32(DI)(AX*1), Y2, Y1
	INCQ         R12
	JMP          weighted

update:
	MOVQ sum+32(FP), DX
	MOVQ CX, AX
	SHLQ $6, AX
	UPDATE(0, Y0, Y10, Y12, Y14)
	UPDATE(32, Y1, Y11, Y13, Y15)
	LEAQ ·noRestart(SB), SI
	INCQ CX
	CMPQ CX, hi+16(FP)
	JLT  node

	MOVQ    sum+32(FP), AX
	VMOVUPD Y10, sums_rise(AX)
	VMOVUPD Y11, (sums_rise+32)(AX)
	VMOVUPD Y12, sums_total(AX)
	VMOVUPD Y13, (sums_total+32)(AX)
	VMOVUPD Y14, sums_stuck(AX)
	VMOVUPD Y15, (sums_stuck+32)(AX)
	VZEROUPPER
	RET
