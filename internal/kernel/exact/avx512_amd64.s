//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "loops_amd64.h"

#define V0 Z0
#define V1 Z1
#define V2 Z2
#define V3 Z3
#define V4 Z4
#define V5 Z5
#define V6 Z6
#define V7 Z7
#define V8 Z8
#define V9 Z9
#define V10 Z10
#define V11 Z11
#define V12 Z12
#define V13 Z13
#define V14 Z14
#define V15 Z15
#define H3 Y3
#define NARROW VCVTPD2PS

// ADD_TO_TOTAL widens V3 and adds it to the totals at R14, which are kept in registers meanwhile.
#define LOAD_TOTAL VMOVUPD (R14), Z16; VMOVUPD 64(R14), Z17
#define STORE_TOTAL VMOVUPD Z16, (R14); VMOVUPD Z17, 64(R14)
#define ADD_TO_TOTAL \
	VCVTPS2PD     Y3, Z2;       \
	VADDPD        Z2, Z16, Z16; \
	VEXTRACTF32X8 $1, Z3, Y3;   \
	VCVTPS2PD     Y3, Z2;       \
	VADDPD        Z2, Z17, Z17

// KEEP_IF_ABOVE clears V0 where V2 is not above V1.
#define KEEP_IF_ABOVE VCMPPD $14, V1, V2, K1; VMOVAPD.Z V0, K1, V0

// func sweepAVX512(s *sweep, first, lo, hi, read int) int
TEXT ·sweepAVX512(SB), NOSPLIT, $0-48
	SWEEP
	MOVQ R12, ret+40(FP)
	RET

// func residualAVX512(r *residual, first, lo, hi, read int) int
TEXT ·residualAVX512(SB), NOSPLIT, $0-48
	RESIDUAL
	MOVQ R12, ret+40(FP)
	RET
