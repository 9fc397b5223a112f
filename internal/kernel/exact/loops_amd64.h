// Each loop is written once, over registers V0 to V15 that stand for those of either width.
// H3 is the low half of V3.
// In both, DI points at the lanes of the first line, R8 at the row, R9 at the reads and
// R10 at the weights. R12 counts the reads, and CX is 64 times the row's number.

DATA flush<>+0(SB)/4, $0x17800000
GLOBL flush<>(SB), RODATA|NOPTR, $4

// Read as either a float32 at 4 or a float64 at 0, this clears the sign.
DATA magnitude<>+0(SB)/8, $0x7fffffffffffffff
GLOBL magnitude<>(SB), RODATA|NOPTR, $8

// LINE puts the offset of the line of read R12+k in a register, and asks the cache for a later one.
#define LINE(k, offset) \
	MOVL       (4*(k+const_ahead))(R9)(R12*4), offset; \
	SHLQ       $6, offset;                             \
	PREFETCHT0 (DI)(offset*1);                         \
	MOVL       (4*k)(R9)(R12*4), offset;               \
	SHLQ       $6, offset

#define PAIR(k, sum, ADD) \
	LINE(k, AX);              \
	LINE((k+1), BX);          \
	VMOVUPS (DI)(AX*1), sum;  \
	ADD     (DI)(BX*1), sum, sum

#define WEIGHTED_PAIR(k, sum, size, BROADCAST, MUL, FMA) \
	LINE(k, AX);                             \
	LINE((k+1), BX);                         \
	BROADCAST (size*k)(R10)(R12*size), sum;  \
	BROADCAST (size*(k+1))(R10)(R12*size), V4; \
	MUL       (DI)(AX*1), sum, sum;          \
	FMA       (DI)(BX*1), V4, sum

// GATHER sums the row's reads into V0, as gather does. R13 is where they end, DX is where
// the chunk ends, and V3 is the sum of the chunks before it.
#define GATHER(size, ADD, SUB, BROADCAST, MUL, FMA) \
	MOVL    row_groups(R8), R13;                   \
	LEAQ    (R12)(R13*const_group), R13;           \
	VXORPS  X0, X0, X0;                            \
	VXORPS  X3, X3, X3;                            \
	CMPQ    R12, R13;                              \
	JEQ     gathered;                              \
chunk:                                                 \
	LEAQ    const_chunk(R12), DX;                  \
	CMPQ    DX, R13;                               \
	CMOVQGT R13, DX;                               \
	TESTQ   R10, R10;                              \
	JNZ     weighted;                              \
unweighted:                                            \
	PAIR(0, V1, ADD);                              \
	PAIR(2, V2, ADD);                              \
	ADD     V2, V1, V1;                            \
	ADD     V1, V0, V0;                            \
	ADDQ    $const_group, R12;                     \
	CMPQ    R12, DX;                               \
	JLT     unweighted;                            \
	CMPQ    R12, R13;                              \
	JEQ     gathered;                              \
carry:                                                 \
	ADD     V0, V3, V1;                            \
	SUB     V3, V1, V2;                            \
	SUB     V2, V0, V0;                            \
	VMOVAPS V1, V3;                                \
	JMP     chunk;                                 \
weighted:                                              \
	WEIGHTED_PAIR(0, V1, size, BROADCAST, MUL, FMA); \
	WEIGHTED_PAIR(2, V2, size, BROADCAST, MUL, FMA); \
	ADD     V2, V1, V1;                            \
	ADD     V1, V0, V0;                            \
	ADDQ    $const_group, R12;                     \
	CMPQ    R12, DX;                               \
	JLT     weighted;                              \
	CMPQ    R12, R13;                              \
	JNE     carry;                                 \
gathered:                                              \
	ADD     V3, V0, V0

// SWEEP is sweepPlain, with s in R14 and its lanes in R15. SI points at the right-hand side.
// V5 to V9 are the sums left, net, mass, step and peak.
#define SWEEP \
	MOVQ         s+0(FP), R14;                     \
	MOVQ         first+8(FP), BX;                  \
	LEAQ         (R14)(BX*4), R15;                 \
	MOVQ         sweep_y(R14), DI;                 \
	LEAQ         (DI)(BX*4), DI;                   \
	MOVQ         sweep_rhs(R14), SI;               \
	LEAQ         (SI)(BX*4), SI;                   \
	IMUL3Q       $64, sweep_stride(R14), R11;      \
	MOVQ         sweep_reads(R14), R9;             \
	MOVQ         sweep_weights(R14), R10;          \
	MOVQ         lo+16(FP), CX;                    \
	IMUL3Q       $row__size, CX, R8;               \
	ADDQ         sweep_rows(R14), R8;              \
	SHLQ         $6, CX;                           \
	SHLQ         $6, hi+24(FP);                    \
	MOVQ         read+32(FP), R12;                 \
	VMOVUPS      sums_left(R15), V5;               \
	VMOVUPS      sums_net(R15), V6;                \
	VMOVUPS      sums_mass(R15), V7;               \
	VMOVUPS      sums_step(R15), V8;               \
	VMOVUPS      sums_peak(R15), V9;               \
	VBROADCASTSS sweep_alpha(R14), V10;            \
	VBROADCASTSS sweep_damping(R14), V11;          \
	VBROADCASTSS flush<>(SB), V12;                 \
	VBROADCASTSS magnitude<>+4(SB), V13;           \
	VMOVUPS      sweep_active(R15), V14;            \
	VMOVUPS      sweep_overshoot(R15), V15;        \
	LEAQ         sums_total(R14)(BX*8), R14;       \
	LOAD_TOTAL;                                    \
row:                                                   \
	GATHER(4, VADDPS, VSUBPS, VBROADCASTSS, VMULPS, VFMADD231PS); \
	VBROADCASTSS row_leave(R8), V1;                \
	VBROADCASTSS row_loop(R8), V2;                 \
	VADDPS       V2, V1, V3;      /* the degree */ \
	VFMADD231PS  V10, V2, V1;     /* the divisor */ \
	VFMADD213PS  (SI), V11, V0;                    \
	VMOVUPS      (DI)(CX*1), V2;                   \
	VFNMADD231PS V2, V1, V0;      /* the residual */ \
	VBROADCASTSS row_mutual(R8), V4;               \
	VMULPS       V15, V4, V4;                      \
	VMULPS       V1, V4, V4;      /* over */       \
	VSUBPS       V4, V1, V1;                       \
	VDIVPS       V1, V14, V1;                      \
	VFMADD213PS  V12, V1, V0;                      \
	VSUBPS       V12, V0, V0;     /* the step */   \
	VADDPS       V0, V2, V2;                       \
	VMOVUPS      V2, (DI)(CX*1);                   \
	VMULPS       V2, V3, V3;                       \
	VANDPS       V13, V2, V2;                      \
	VMAXPS       V2, V9, V9;                       \
	VANDPS       V13, V3, V2;                      \
	VADDPS       V2, V7, V7;                       \
	ADD_TO_TOTAL;                                  \
	VBROADCASTSS row_lag(R8), V2;                  \
	VMOVAPS      V2, V3;                           \
	VFMSUB213PS  V4, V11, V2;                      \
	VFMADD213PS  V4, V11, V3;                      \
	VFMADD231PS  V0, V2, V6;                       \
	VANDPS       V13, V0, V0;                      \
	VFMADD231PS  V0, V3, V5;                       \
	VMAXPS       V0, V8, V8;                       \
	ADDQ         R11, SI;                          \
	ADDQ         $row__size, R8;                   \
	ADDQ         $64, CX;                          \
	CMPQ         CX, hi+24(FP);                    \
	JLT          row;                              \
	STORE_TOTAL;                                   \
	VMOVUPS      V5, sums_left(R15);               \
	VMOVUPS      V6, sums_net(R15);                \
	VMOVUPS      V7, sums_mass(R15);               \
	VMOVUPS      V8, sums_step(R15);               \
	VMOVUPS      V9, sums_peak(R15);               \
	VZEROUPPER

// RESIDUAL is residualPlain, with r in R14 and its lanes in R15. SI points at the lanes of
// the first line of out, and R11 at the diagonal.
#define RESIDUAL \
	MOVQ         r+0(FP), R14;                     \
	MOVQ         first+8(FP), BX;                  \
	LEAQ         (R14)(BX*8), R15;                 \
	MOVQ         residual_x(R14), DI;              \
	LEAQ         (DI)(BX*8), DI;                   \
	ADDQ         residual_firstOut(R14), BX;       \
	MOVQ         residual_out(R14), SI;            \
	LEAQ         (SI)(BX*4), SI;                   \
	MOVQ         residual_reads(R14), R9;          \
	MOVQ         residual_weights(R14), R10;       \
	MOVQ         lo+16(FP), CX;                    \
	IMUL3Q       $row__size, CX, R8;               \
	ADDQ         residual_rows(R14), R8;           \
	IMUL3Q       $diagonal__size, CX, R11;         \
	ADDQ         residual_diagonals(R14), R11;     \
	SHLQ         $6, CX;                           \
	SHLQ         $6, hi+24(FP);                    \
	MOVQ         read+32(FP), R12;                 \
	VMOVUPD      residual_total(R15), V5;          \
	VMOVUPD      residual_restart(R15), V6;        \
	VMOVUPD      residual_scale(R15), V7;          \
	VBROADCASTSD residual_neglect(R14), V8;        \
	VBROADCASTSD residual_alpha(R14), V10;         \
	VBROADCASTSD residual_damping(R14), V11;       \
	VBROADCASTSD magnitude<>(SB), V13;             \
row:                                                   \
	GATHER(8, VADDPD, VSUBPD, VBROADCASTSD, VMULPD, VFMADD231PD); \
	VBROADCASTSD diagonal_leave(R11), V1;          \
	VBROADCASTSD diagonal_loop(R11), V2;           \
	VADDPD       V2, V1, V3;                       \
	VFMADD231PD  V10, V2, V1;                      \
	VMOVUPD      (DI)(CX*1), V2;                   \
	VFMADD231PD  V2, V3, V5;                       \
	VMULPD       V2, V1, V1;      /* the own term */ \
	VFMADD213PD  V6, V11, V0;                      \
	VSUBPD       V1, V0, V0;                       \
	VANDPD       V13, V1, V1;                      \
	VMULPD       V8, V1, V1;                       \
	VANDPD       V13, V0, V2;                      \
	KEEP_IF_ABOVE;                                 \
	VMULPD       V7, V0, V0;                       \
	NARROW       V0, H3;                           \
	VMOVUPS      H3, (SI)(CX*1);                   \
	ADDQ         $diagonal__size, R11;             \
	ADDQ         $row__size, R8;                   \
	ADDQ         $64, CX;                          \
	CMPQ         CX, hi+24(FP);                    \
	JLT          row;                              \
	VMOVUPD      V5, residual_total(R15);          \
	VZEROUPPER
