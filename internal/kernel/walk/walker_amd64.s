//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// func chooseAVX512(w *walker, dead uint32) (live int)
//
// It takes eight walks at a time. Vectors have no wide multiplication, so the
// 128-bit products are put together from their 32-bit halves.
TEXT ·chooseAVX512(SB), NOSPLIT, $0-24
	MOVQ         w+0(FP), DI
	MOVL         dead+8(FP), AX
	VPBROADCASTD AX, Y16
	VPBROADCASTQ walker_alpha(DI), Z17
	MOVQ         $0xa0761d6478bd642f, AX // the constants of random.Next
	VPBROADCASTQ AX, Z18
	MOVQ         $0xe7037ed1a0b428db, AX
	VPBROADCASTQ AX, Z19
	MOVL         $0xffffffff, AX
	VPBROADCASTQ AX, Z20
	MOVL         $1, AX
	VPBROADCASTQ AX, Z21
	MOVQ         walker_active(DI), CX   // the walks to come
	XORL         BX, BX                  // the walks read
	XORL         R8, R8                  // those that go on
	XORL         R9, R9                  // those that ended
	MOVL         $0xff, R10
	TESTQ        CX, CX
	JZ           done

eight:
	CMPQ  CX, $8
	JGE   draw
	BZHIL CX, R10, R10

draw:
	// Z0 is the next state, and Z1 the random bits x.
	KMOVB      R10, K1
	VPADDQ     walker_state(DI)(BX*8), Z18, Z0
	VPXORQ     Z0, Z19, Z1
	VPSRLQ     $32, Z0, Z2
	VPSRLQ     $32, Z1, Z3
	VPMULUDQ   Z0, Z1, Z4
	VPMULUDQ   Z2, Z1, Z5
	VPMULUDQ   Z0, Z3, Z6
	VPMULUDQ   Z2, Z3, Z7
	VPSRLQ     $32, Z4, Z2
	VPADDQ     Z2, Z5, Z5
	VPANDQ     Z20, Z5, Z2
	VPADDQ     Z2, Z6, Z6
	VPSRLQ     $32, Z5, Z5
	VPSRLQ     $32, Z6, Z2
	VPADDQ     Z5, Z7, Z7
	VPADDQ     Z2, Z7, Z7        // the high half
	VPSLLQ     $32, Z6, Z1
	VPTERNLOGQ $0xf8, Z20, Z4, Z1 // the low half: Z1 | Z4&Z20
	VPXORQ     Z7, Z1, Z1

	// Z5 is the whole part of x·degree, and Z1 its fraction.
	VPMOVZXDQ  walker_degree(DI)(BX*4), Z2
	VPTESTMQ   Z2, Z2, K1, K2
	VPMAXUQ    Z21, Z2, Z2
	VPSRLQ     $32, Z1, Z3
	VPMULUDQ   Z1, Z2, Z4
	VPMULUDQ   Z3, Z2, Z5
	VPSRLQ     $32, Z4, Z2
	VPADDQ     Z2, Z5, Z5
	VPSLLQ     $32, Z5, Z1
	VPTERNLOGQ $0xf8, Z20, Z4, Z1
	VPSRLQ     $32, Z5, Z5
	VPADDQ     walker_edge(DI)(BX*8), Z5, Z5

	// K3 are the walks that try to move, K2 those that can, and K4 the others.
	VPCMPUQ       $5, Z17, Z1, K3
	KANDB         K3, K2, K2
	KXORB         K2, K1, K4
	VMOVDQU       walker_at(DI)(BX*4), Y2
	VMOVDQA32     Y16, K3, Y2
	VMOVDQU       walker_place(DI)(BX*4), Y3
	VPCOMPRESSD.Z Y2, K4, Y2
	VPCOMPRESSD.Z Y3, K4, Y4
	VPCOMPRESSD.Z Y3, K2, Y3
	VPCOMPRESSQ.Z Z0, K2, Z0
	VPCOMPRESSQ.Z Z5, K2, Z5
	VMOVDQU       Y2, walker_end(DI)(R9*4)
	VMOVDQU       Y4, walker_endPlace(DI)(R9*4)
	VMOVDQU       Y3, walker_place(DI)(R8*4)
	VMOVDQU64     Z0, walker_state(DI)(R8*8)
	VMOVDQU64     Z5, walker_edge(DI)(R8*8)
	KMOVB         K2, AX
	POPCNTL       AX, AX
	ADDQ          AX, R8
	ADDQ          $8, BX
	MOVQ          BX, R9
	SUBQ          R8, R9
	SUBQ          $8, CX
	JGT           eight
	VZEROUPPER

done:
	MOVQ R8, live+16(FP)
	RET
