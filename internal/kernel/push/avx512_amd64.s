//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// In all of these DI has the cells, and the nodes at hand are the eight from BX on in SI.
// Eight loads that are then joined are quicker than one gather.

#define CELL(k) MOVL (4*k)(SI)(BX*4), AX; ADDQ AX, AX
#define FETCH(k) CELL(k); PREFETCHT0 (DI)(AX*8)
#define FETCH8(k) \
	FETCH((k+0)); FETCH((k+1)); FETCH((k+2)); FETCH((k+3)); FETCH((k+4)); FETCH((k+5)); FETCH((k+6)); FETCH((k+7))

#define LOAD(k, x) CELL(k); VMOVUPD (DI)(AX*8), x

// GAIN is LOAD, and then adds the node's amount, from R8, to its cell.
#define GAIN(k, x) LOAD(k, x); VADDSD (8*k)(R8)(BX*8), x, X8; VMOVUPD X8, (DI)(AX*8)

// EACH does LOAD or GAIN for the eight nodes, and leaves the values that it loaded in Z0,
// the degrees as floats in Z1, and the nodes in Y2. LOW_HALVES must come first.
#define EACH(do) \
	do(0, X0); do(1, X1); do(2, X2); do(3, X3); \
	do(4, X4); do(5, X5); do(6, X6); do(7, X7); \
	VINSERTF128  $1, X2, Y0, Y0;                \
	VINSERTF128  $1, X3, Y1, Y1;                \
	VINSERTF128  $1, X6, Y4, Y4;                \
	VINSERTF128  $1, X7, Y5, Y5;                \
	VINSERTF64X4 $1, Y4, Z0, Z2;                \
	VINSERTF64X4 $1, Y5, Z1, Z3;                \
	VUNPCKLPD    Z3, Z2, Z0;                    \
	VUNPCKHPD    Z3, Z2, Z1;                    \
	VPANDQ       Z16, Z1, Z1;                   \
	VCVTQQ2PD    Z1, Z1;                        \
	VMOVDQU      (SI)(BX*4), Y2

#define LOW_HALVES MOVL $0xffffffff, AX; VPBROADCASTQ AX, Z16

// KEEP writes the lanes of y that mask has to list, from count on. ADVANCE counts them.
#define KEEP(y, mask, list, count) VPCOMPRESSD.Z y, mask, Y3; VMOVDQU Y3, (list)(count*4)
#define ADVANCE(mask, count) KMOVB mask, AX; POPCNTL AX, AX; ADDQ AX, count

#define ABOVE $0x1e

// func gainEights(cells []cell, all *gains, threshold float64, touched, due []uint32) (nt, nd int)
TEXT ·gainEights(SB), NOSPLIT, $0-104
	MOVQ         cells_base+0(FP), DI
	MOVQ         all+24(FP), AX
	MOVQ         gains_nodes(AX), SI
	MOVQ         (gains_nodes+8)(AX), CX
	MOVQ         gains_amounts(AX), R8
	MOVQ         touched_base+40(FP), R9
	MOVQ         due_base+64(FP), R10
	XORL         R11, R11
	XORL         R12, R12
	XORL         BX, BX
	ANDQ         $~7, CX
	JZ           done
	VBROADCASTSD threshold+32(FP), Z17
	LOW_HALVES

fetch:
	FETCH8(0)
	ADDQ $8, BX
	CMPQ BX, $const_slack
	JLT  fetch
	XORL BX, BX

eight:
	FETCH8(const_slack)
	EACH(GAIN)
	VPTESTNMQ Z0, Z0, K1
	VMULPD    Z17, Z1, Z1
	VADDPD    (R8)(BX*8), Z0, Z4
	VCMPPD    ABOVE, Z1, Z0, K2
	VCMPPD    ABOVE, Z1, Z4, K3
	KANDNB    K3, K2, K2
	KEEP(Y2, K1, R9, R11); ADVANCE(K1, R11)
	KEEP(Y2, K2, R10, R12); ADVANCE(K2, R12)
	ADDQ      $8, BX
	CMPQ      BX, CX
	JLT       eight
	VZEROUPPER

done:
	MOVQ R11, nt+88(FP)
	MOVQ R12, nd+96(FP)
	RET

// func siftEights(cells []cell, nodes []uint32, threshold float64, due []uint32) (count int)
TEXT ·siftEights(SB), NOSPLIT, $0-88
	MOVQ         cells_base+0(FP), DI
	MOVQ         nodes_base+24(FP), SI
	MOVQ         nodes_len+32(FP), CX
	MOVQ         due_base+56(FP), R9
	XORL         R11, R11
	XORL         BX, BX
	ANDQ         $~7, CX
	JZ           done
	VBROADCASTSD threshold+48(FP), Z17
	LOW_HALVES

eight:
	EACH(LOAD)
	VMULPD Z17, Z1, Z1
	VCMPPD ABOVE, Z1, Z0, K1
	KEEP(Y2, K1, R9, R11); ADVANCE(K1, R11)
	ADDQ   $8, BX
	CMPQ   BX, CX
	JLT    eight
	VZEROUPPER

done:
	MOVQ R11, count+80(FP)
	RET

// func narrowEights(cells []cell, nodes []uint32, backward bool, kept []uint32, values []float32) (count int)
TEXT ·narrowEights(SB), NOSPLIT, $0-112
	MOVQ    cells_base+0(FP), DI
	MOVQ    nodes_base+24(FP), SI
	MOVQ    nodes_len+32(FP), CX
	MOVQ    kept_base+56(FP), R9
	MOVQ    values_base+80(FP), R10
	XORL    R11, R11
	XORL    BX, BX
	ANDQ    $~7, CX
	JZ      done
	MOVBLZX backward+48(FP), AX
	NEGL    AX
	KMOVB   AX, K2 // the lanes to divide: all or none
	VPXORD  Y17, Y17, Y17
	LOW_HALVES

eight:
	EACH(LOAD)
	VDIVPD    Z1, Z0, K2, Z0
	VCVTPD2PS Z0, Y0
	VCMPPS    ABOVE, Y17, Y0, K1
	KEEP(Y2, K1, R9, R11); KEEP(Y0, K1, R10, R11); ADVANCE(K1, R11)
	ADDQ      $8, BX
	CMPQ      BX, CX
	JLT       eight
	VZEROUPPER

done:
	MOVQ R11, count+104(FP)
	RET

// func listAVX512(all *gains, fans []fan, edges []uint32)
//
// It is listAVX2, for sixteen edges at a time.
TEXT ·listAVX512(SB), NOSPLIT, $0-56
	MOVQ  all+0(FP), AX
	MOVQ  gains_nodes(AX), DI
	MOVQ  gains_amounts(AX), R8
	MOVQ  fans_base+8(FP), BX
	MOVQ  fans_len+16(FP), CX
	MOVQ  edges_base+32(FP), SI
	MOVQ  $-1, R10
	TESTQ CX, CX
	JZ    done

fan:
	MOVQ         fan_lo(BX), AX
	MOVQ         fan_hi(BX), DX
	VBROADCASTSD fan_share(BX), Z1
	SUBQ         AX, DX
	LEAQ         (SI)(AX*4), R9
	CMPQ         DX, $16
	JLE          last

whole:
	VMOVDQU32 (R9), Z0
	VMOVDQU32 Z0, (DI)
	VMOVUPD   Z1, (R8)
	VMOVUPD   Z1, 64(R8)
	ADDQ      $64, R9
	ADDQ      $64, DI
	ADDQ      $128, R8
	SUBQ      $16, DX
	CMPQ      DX, $16
	JGT       whole

last:
	BZHIL       DX, R10, AX
	KMOVW       AX, K1
	VMOVDQU32.Z (R9), K1, Z0
	VMOVDQU32   Z0, (DI)
	VMOVUPD     Z1, (R8)
	VMOVUPD     Z1, 64(R8)
	LEAQ        (DI)(DX*4), DI
	LEAQ        (R8)(DX*8), R8
	ADDQ        $fan__size, BX
	DECQ        CX
	JNZ         fan

done:
	VZEROUPPER
	RET
