//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// LINE leaves in reg the offset into y of the far end of edge R12+k.
#define LINE(k, reg) MOVL (4*k)(R9)(R12*4), reg; SHLQ $6, reg

// UPDATE finishes half the lanes of the node whose y is at DI+AX.
#define UPDATE(half, sum, restart, rise) \
	VFMADD213PD restart, Y8, sum;       \
	VFMADD213PD Y9, Y5, sum;            \
	VSUBPD      Y9, sum, sum;           \
	VSUBPD      half(DI)(AX*1), sum, Y2; \
	VMOVUPD     sum, half(DI)(AX*1);    \
	VFMADD231PD Y2, Y4, rise

// func sweepAVX2(s *system, lo, hi int, restart, rise *lanes)
TEXT ·sweepAVX2(SB), NOSPLIT, $0-40
	MOVQ         s+0(FP), AX
	MOVQ         system_y(AX), DI
	MOVQ         system_offsets(AX), R8
	MOVQ         system_nodes(AX), R9
	MOVQ         system_weights(AX), R10
	MOVQ         system_outOffsets(AX), R11
	VBROADCASTSD system_damping(AX), Y8
	MOVQ         $0x07b0000000000000, AX // flush
	VMOVQ        AX, X9
	VBROADCASTSD X9, Y9
	MOVQ         $0x3ff0000000000000, AX // 1
	VMOVQ        AX, X14
	MOVQ         restart+24(FP), AX
	VMOVUPD      (AX), Y10
	VMOVUPD      32(AX), Y11
	MOVQ         rise+32(FP), SI
	VMOVUPD      (SI), Y12
	VMOVUPD      32(SI), Y13
	MOVQ         lo+8(FP), CX
	MOVQ         (R8)(CX*8), R12

node:
	// Y4 is the degree, and Y5 its reciprocal.
	MOVQ         8(R11)(CX*8), AX
	SUBQ         (R11)(CX*8), AX
	VCVTSI2SDQ   AX, X14, X4
	VMAXSD       X14, X4, X4
	VDIVSD       X4, X14, X5
	VBROADCASTSD X4, Y4
	VBROADCASTSD X5, Y5

	// Y0 and Y1 sum the edges from R12 up to R13; Y2 and Y3 take every other one.
	MOVQ   8(R8)(CX*8), R13
	VXORPD X0, X0, X0
	VXORPD X1, X1, X1
	TESTQ  R10, R10
	JNZ    weighted
	VXORPD X2, X2, X2
	VXORPD X3, X3, X3
	LEAQ   -1(R13), DX
	CMPQ   R12, DX
	JGE    odd

pair:
	LINE(0, AX)
	LINE(1, BX)
	VADDPD (DI)(AX*1), Y0, Y0
	VADDPD 32(DI)(AX*1), Y1, Y1
	VADDPD (DI)(BX*1), Y2, Y2
	VADDPD 32(DI)(BX*1), Y3, Y3
	ADDQ   $2, R12
	CMPQ   R12, DX
	JLT    pair
	VADDPD Y2, Y0, Y0
	VADDPD Y3, Y1, Y1

odd:
	CMPQ   R12, R13
	JGE    update
	LINE(0, AX)
	VADDPD (DI)(AX*1), Y0, Y0
	VADDPD 32(DI)(AX*1), Y1, Y1
	INCQ   R12
	JMP    update

weighted:
	CMPQ         R12, R13
	JGE          update
	LINE(0, AX)
	VBROADCASTSD (R10)(R12*8), Y2
	VFMADD231PD  (DI)(AX*1), Y2, Y0
	VFMADD231PD  32(DI)(AX*1), Y2, Y1
	INCQ         R12
	JMP          weighted

update:
	MOVQ   CX, AX
	SHLQ   $6, AX
	UPDATE(0, Y0, Y10, Y12)
	UPDATE(32, Y1, Y11, Y13)
	VXORPD X10, X10, X10
	VXORPD X11, X11, X11
	INCQ   CX
	CMPQ   CX, hi+16(FP)
	JLT    node

	VMOVUPD Y12, (SI)
	VMOVUPD Y13, 32(SI)
	VZEROUPPER
	RET
