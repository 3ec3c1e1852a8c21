#include "textflag.h"

// func addProduct(dst, a, b *uint64, n int)
TEXT ·addProduct(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ a+8(FP), SI
	MOVQ b+16(FP), BX
	MOVQ n+24(FP), CX
	LEAQ (SI)(CX*8), R8

nextOfA:
	MOVQ (SI), X0
	PXOR X2, X2 // the high half of the last product
	XORQ DX, DX

nextOfB:
	MOVQ      (BX)(DX*8), X1
	PCLMULQDQ $0, X0, X1
	PXOR      X1, X2
	MOVQ      X2, AX
	XORQ      AX, (DI)(DX*8)
	PSRLDQ    $8, X2
	INCQ      DX
	CMPQ      DX, CX
	JLT       nextOfB

	MOVQ X2, AX
	XORQ AX, (DI)(DX*8)
	ADDQ $8, DI
	ADDQ $8, SI
	CMPQ SI, R8
	JCS  nextOfA
	RET
