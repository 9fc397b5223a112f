//go:build !purego

#include "go_asm.h"
#include "textflag.h"

DATA lanes<>+0(SB)/8, $0x0000000100000000
DATA lanes<>+8(SB)/8, $0x0000000300000002
DATA lanes<>+16(SB)/8, $0x0000000500000004
DATA lanes<>+24(SB)/8, $0x0000000700000006
GLOBL lanes<>(SB), RODATA|NOPTR, $32

// func fetchAVX2(offsets []uint64, edges, soon, later []uint32, cells []cell)
TEXT ·fetchAVX2(SB), NOSPLIT, $0-120
	MOVQ  offsets_base+0(FP), DI
	MOVQ  edges_base+24(FP), SI
	MOVQ  cells_base+96(FP), R8
	MOVQ  later_base+72(FP), BX
	MOVQ  later_len+80(FP), CX
	TESTQ CX, CX
	JZ    first

offset:
	MOVL       (BX), AX
	PREFETCHT0 (DI)(AX*8)
	ADDQ       AX, AX
	PREFETCHT0 (R8)(AX*8)
	ADDQ       $4, BX
	DECQ       CX
	JNZ        offset

first:
	MOVQ  soon_base+48(FP), BX
	MOVQ  soon_len+56(FP), CX
	TESTQ CX, CX
	JZ    done

edge:
	MOVL       (BX), AX
	MOVQ       8(DI)(AX*8), DX
	MOVQ       (DI)(AX*8), AX
	PREFETCHT0 (SI)(AX*4)
	PREFETCHT0 -4(SI)(DX*4)
	ADDQ       $4, BX
	DECQ       CX
	JNZ        edge

done:
	RET

// func takeAVX2(p *Pusher, offsets []uint64, due []uint32, count int) int
TEXT ·takeAVX2(SB), NOSPLIT, $0-72
	MOVQ    p+0(FP), AX
	MOVQ    offsets_base+8(FP), R8
	MOVQ    due_base+32(FP), SI
	MOVQ    due_len+40(FP), CX
	MOVQ    count+56(FP), R12
	MOVQ    Pusher_cells(AX), DI
	MOVQ    Pusher_settled(AX), R9       // its nodes
	MOVQ    (Pusher_settled+24)(AX), R10 // and its values
	LEAQ    Pusher_fans(AX), BX
	VMOVSD  Pusher_alpha(AX), X4
	VMOVSD  $1.0, X5
	VSUBSD  X4, X5, X5
	MOVBLZX Pusher_backward(AX), AX
	SHLQ    $63, AX
	VMOVQ   AX, X6
	MOVQ    $(1<<63), R13
	TESTQ   CX, CX
	JZ      done

node:
	MOVL       (SI), AX
	MOVL       AX, (R9)(R12*4)
	VMOVDQU    (R8)(AX*8), X3
	VMOVDQU    X3, fan_lo(BX)
	SHLQ       $4, AX
	ADDQ       DI, AX
	VMOVSD     cell_value(AX), X0
	MOVL       cell_degree(AX), DX
	VCVTSI2SDQ DX, X4, X1
	VDIVSD     X1, X0, X1
	VBLENDVPD  X6, X1, X0, X0
	VMULSD     X5, X1, X1
	VMOVSD     X1, fan_share(BX)
	MOVL       cell_slot(AX), DX
	CMPL       DX, $1 // carries for a node that has no slot
	LEAQ       1(R12), R11
	CMOVQCS    R11, DX
	CMOVQCS    R11, R12
	MOVQ       R13, cell_value(AX)
	MOVL       DX, cell_slot(AX)
	VMULSD     X4, X0, X0
	VADDSD     -8(R10)(DX*8), X0, X0
	VMOVSD     X0, -8(R10)(DX*8)
	ADDQ       $4, SI
	ADDQ       $fan__size, BX
	DECQ       CX
	JNZ        node

done:
	MOVQ R12, ret+64(FP)
	RET

// func listAVX2(all *gains, fans []fan, edges []uint32)
//
// It copies eight edges at a time, so most fans take no turn of the inner loop.
// The last copy reads under a mask, and the next fan overwrites its excess.
TEXT ·listAVX2(SB), NOSPLIT, $0-56
	MOVQ    all+0(FP), AX
	MOVQ    gains_nodes(AX), DI
	MOVQ    gains_amounts(AX), R8
	MOVQ    fans_base+8(FP), BX
	MOVQ    fans_len+16(FP), CX
	MOVQ    edges_base+32(FP), SI
	VMOVDQU lanes<>(SB), Y3
	TESTQ   CX, CX
	JZ      done

fan:
	MOVQ         fan_lo(BX), AX
	MOVQ         fan_hi(BX), DX
	VBROADCASTSD fan_share(BX), Y1
	SUBQ         AX, DX
	LEAQ         (SI)(AX*4), R9
	CMPQ         DX, $8
	JLE          last

whole:
	VMOVDQU (R9), Y0
	VMOVDQU Y0, (DI)
	VMOVUPD Y1, (R8)
	VMOVUPD Y1, 32(R8)
	ADDQ    $32, R9
	ADDQ    $32, DI
	ADDQ    $64, R8
	SUBQ    $8, DX
	CMPQ    DX, $8
	JGT     whole

last:
	VMOVD        DX, X2
	VPBROADCASTD X2, Y2
	VPCMPGTD     Y3, Y2, Y2
	VPMASKMOVD   (R9), Y2, Y0
	VMOVDQU      Y0, (DI)
	VMOVUPD      Y1, (R8)
	VMOVUPD      Y1, 32(R8)
	LEAQ         (DI)(DX*4), DI
	LEAQ         (R8)(DX*8), R8
	ADDQ         $fan__size, BX
	DECQ         CX
	JNZ          fan

done:
	VZEROUPPER
	RET

// func gainAVX2(cells []cell, all *gains, threshold float64, touched, due []uint32) (nt, nd int)
TEXT ·gainAVX2(SB), NOSPLIT, $0-104
	MOVQ   cells_base+0(FP), DI
	MOVQ   all+24(FP), AX
	MOVQ   gains_nodes(AX), SI
	MOVQ   (gains_nodes+8)(AX), CX
	MOVQ   gains_amounts(AX), R8
	VMOVSD threshold+32(FP), X4
	MOVQ   touched_base+40(FP), R9
	MOVQ   due_base+64(FP), R10
	XORL   R11, R11
	XORL   R12, R12
	XORL   BX, BX
	TESTQ  CX, CX
	JZ     done
	MOVQ   $const_slack, R13
	CMPQ   CX, R13
	CMOVQLT CX, R13

fetch:
	MOVL       (SI)(BX*4), AX
	ADDQ       AX, AX
	PREFETCHT0 (DI)(AX*8)
	INCQ       BX
	CMPQ       BX, R13
	JLT        fetch
	XORL       BX, BX

gain:
	MOVL       (4*const_slack)(SI)(BX*4), AX
	ADDQ       AX, AX
	PREFETCHT0 (DI)(AX*8)
	MOVL       (SI)(BX*4), AX
	LEAQ       (AX)(AX*1), DX
	MOVL       AX, (R9)(R11*4)
	MOVL       AX, (R10)(R12*4)
	MOVL       cell_degree(DI)(DX*8), AX
	VCVTSI2SDQ AX, X4, X2
	VMULSD     X4, X2, X2
	CMPQ       cell_value(DI)(DX*8), $1 // carries only for +0
	ADCQ       $0, R11
	VMOVSD     cell_value(DI)(DX*8), X0
	VADDSD     (R8)(BX*8), X0, X1
	VMOVSD     X1, cell_value(DI)(DX*8)
	VCMPSD     $1, X1, X2, X1           // limit < new
	VCMPSD     $1, X0, X2, X0           // limit < old
	VANDNPD    X1, X0, X0
	VMOVQ      X0, AX
	SUBQ       AX, R12
	INCQ       BX
	CMPQ       BX, CX
	JLT        gain

done:
	MOVQ R11, nt+88(FP)
	MOVQ R12, nd+96(FP)
	RET
