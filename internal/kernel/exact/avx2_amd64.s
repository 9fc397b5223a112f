//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "loops_amd64.h"

#define V0 Y0
#define V1 Y1
#define V2 Y2
#define V3 Y3
#define V4 Y4
#define V5 Y5
#define V6 Y6
#define V7 Y7
#define V8 Y8
#define V9 Y9
#define V10 Y10
#define V11 Y11
#define V12 Y12
#define V13 Y13
#define V14 Y14
#define V15 Y15
#define H3 X3
#define NARROW VCVTPD2PSY

// ADD_TO_TOTAL widens V3 and adds it to the totals at R14, for which no register is left.
#define LOAD_TOTAL
#define STORE_TOTAL
#define ADD_TO_TOTAL \
	VCVTPS2PD    X3, Y2;          \
	VADDPD       (R14), Y2, Y2;   \
	VMOVUPD      Y2, (R14);       \
	VEXTRACTF128 $1, Y3, X3;      \
	VCVTPS2PD    X3, Y2;          \
	VADDPD       32(R14), Y2, Y2; \
	VMOVUPD      Y2, 32(R14)

// KEEP_IF_ABOVE clears V0 where V2 is not above V1.
#define KEEP_IF_ABOVE VCMPPD $14, V1, V2, V2; VANDPD V2, V0, V0

// func sweepAVX2(s *sweep, first, lo, hi, read int) int
TEXT ·sweepAVX2(SB), NOSPLIT, $0-48
	SWEEP
	MOVQ R12, ret+40(FP)
	RET

// func residualAVX2(r *residual, first, lo, hi, read int) int
TEXT ·residualAVX2(SB), NOSPLIT, $0-48
	RESIDUAL
	MOVQ R12, ret+40(FP)
	RET
