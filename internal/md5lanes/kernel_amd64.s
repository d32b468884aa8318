// MD5 (RFC 1321) in eight lanes of 32 bits.
//
// Y0 to Y3 are the state, and Y4 to Y15 scratch. AX points to the stored state, SI to the lanes' pointers and DX to the
// sines. BX is the offset of the block, whose 16 words are on the stack with the lanes side by side.

// PAIR loads four words of a lane into the low half of y, and those of the lane four further on into the high half.
#define PAIR(lane, quarter, x, y) \
	MOVQ        (8*lane)(SI), R8;           \
	MOVQ        (8*lane+32)(SI), R9;        \
	VMOVDQU     (16*quarter)(R8)(BX*1), x;  \
	VINSERTI128 $1, (16*quarter)(R9)(BX*1), y, y

// TRANSPOSE puts a quarter of every lane's block on the stack.
#define TRANSPOSE(quarter) \
	PAIR(0, quarter, X8, Y8);              \
	PAIR(1, quarter, X9, Y9);              \
	PAIR(2, quarter, X10, Y10);            \
	PAIR(3, quarter, X11, Y11);            \
	VPUNPCKLDQ  Y9, Y8, Y12;               \
	VPUNPCKHDQ  Y9, Y8, Y13;               \
	VPUNPCKLDQ  Y11, Y10, Y14;             \
	VPUNPCKHDQ  Y11, Y10, Y15;             \
	VPUNPCKLQDQ Y14, Y12, Y8;              \
	VPUNPCKHQDQ Y14, Y12, Y9;              \
	VPUNPCKLQDQ Y15, Y13, Y10;             \
	VPUNPCKHQDQ Y15, Y13, Y11;             \
	VMOVDQU     Y8, (128*quarter)(SP);     \
	VMOVDQU     Y9, (128*quarter+32)(SP);  \
	VMOVDQU     Y10, (128*quarter+64)(SP); \
	VMOVDQU     Y11, (128*quarter+96)(SP)

// Each of these leaves its function of b, c and d in Y4. The step before has just made b, so that comes in last.
#define F2(b, c, d) VPXOR c, d, Y4; VPAND b, Y4, Y4; VPXOR d, Y4, Y4
#define G2(b, c, d) VPANDN c, d, Y5; VPAND b, d, Y4; VPOR Y5, Y4, Y4
#define H2(b, c, d) VPXOR c, d, Y4; VPXOR b, Y4, Y4
#define I2(b, c, d) VPXOR Y7, d, Y4; VPOR b, Y4, Y4; VPXOR c, Y4, Y4
#define ROTATE2(by, a) VPSLLD $by, a, Y4; VPSRLD $(32-by), a, a; VPOR Y4, a, a

#define F512(b, c, d) VMOVDQA d, Y4; VPTERNLOGD $0xb8, c, b, Y4
#define G512(b, c, d) VMOVDQA d, Y4; VPTERNLOGD $0xca, c, b, Y4
#define H512(b, c, d) VMOVDQA d, Y4; VPTERNLOGD $0x96, c, b, Y4
#define I512(b, c, d) VMOVDQA d, Y4; VPTERNLOGD $0x65, c, b, Y4
#define ROTATE512(by, a) VPROLD $by, a, a

// STEP is a = b + rotate(a + mix(b, c, d) + block[word] + sines[step], by).
#define STEP(mix, rotate, a, b, c, d, step, word, by) \
	VPBROADCASTD (4*(step))(DX), Y6;   \
	VPADDD       (32*word)(SP), Y6, Y6; \
	VPADDD       Y6, a, a;             \
	mix(b, c, d);                      \
	VPADDD       Y4, a, a;             \
	rotate(by, a);                     \
	VPADDD       b, a, a

#define FOUR(mix, rotate, step, word0, word1, word2, word3, by0, by1, by2, by3) \
	STEP(mix, rotate, Y0, Y1, Y2, Y3, step, word0, by0);   \
	STEP(mix, rotate, Y3, Y0, Y1, Y2, step+1, word1, by1); \
	STEP(mix, rotate, Y2, Y3, Y0, Y1, step+2, word2, by2); \
	STEP(mix, rotate, Y1, Y2, Y3, Y0, step+3, word3, by3)

#define ADD_AND_STORE(word, y) VPADDD (32*word)(AX), y, y; VMOVDQU y, (32*word)(AX)

// BLOCK hashes one block of every lane.
#define BLOCK(F, G, H, I, ROTATE) \
	TRANSPOSE(0); TRANSPOSE(1); TRANSPOSE(2); TRANSPOSE(3); \
	FOUR(F, ROTATE, 0, 0, 1, 2, 3, 7, 12, 17, 22); \
	FOUR(F, ROTATE, 4, 4, 5, 6, 7, 7, 12, 17, 22); \
	FOUR(F, ROTATE, 8, 8, 9, 10, 11, 7, 12, 17, 22); \
	FOUR(F, ROTATE, 12, 12, 13, 14, 15, 7, 12, 17, 22); \
	FOUR(G, ROTATE, 16, 1, 6, 11, 0, 5, 9, 14, 20); \
	FOUR(G, ROTATE, 20, 5, 10, 15, 4, 5, 9, 14, 20); \
	FOUR(G, ROTATE, 24, 9, 14, 3, 8, 5, 9, 14, 20); \
	FOUR(G, ROTATE, 28, 13, 2, 7, 12, 5, 9, 14, 20); \
	FOUR(H, ROTATE, 32, 5, 8, 11, 14, 4, 11, 16, 23); \
	FOUR(H, ROTATE, 36, 1, 4, 7, 10, 4, 11, 16, 23); \
	FOUR(H, ROTATE, 40, 13, 0, 3, 6, 4, 11, 16, 23); \
	FOUR(H, ROTATE, 44, 9, 12, 15, 2, 4, 11, 16, 23); \
	FOUR(I, ROTATE, 48, 0, 7, 14, 5, 6, 10, 15, 21); \
	FOUR(I, ROTATE, 52, 12, 3, 10, 1, 6, 10, 15, 21); \
	FOUR(I, ROTATE, 56, 8, 15, 6, 13, 6, 10, 15, 21); \
	FOUR(I, ROTATE, 60, 4, 11, 2, 9, 6, 10, 15, 21); \
	ADD_AND_STORE(0, Y0); ADD_AND_STORE(1, Y1); ADD_AND_STORE(2, Y2); ADD_AND_STORE(3, Y3); \
	ADDQ $64, BX

#define BEGIN \
	VMOVDQU (AX), Y0;   \
	VMOVDQU 32(AX), Y1; \
	VMOVDQU 64(AX), Y2; \
	VMOVDQU 96(AX), Y3; \
	XORQ    BX, BX

TEXT ·hashAVX512(SB), 0, $512-32
	MOVQ state+0(FP), AX
	MOVQ data+8(FP), SI
	MOVQ sines+16(FP), DX
	MOVQ blocks+24(FP), CX
	BEGIN

next:
	BLOCK(F512, G512, H512, I512, ROTATE512)
	DECQ CX
	JNZ  next
	VZEROUPPER
	RET

TEXT ·hashAVX2(SB), 0, $512-32
	MOVQ state+0(FP), AX
	MOVQ data+8(FP), SI
	MOVQ sines+16(FP), DX
	MOVQ blocks+24(FP), CX
	BEGIN
	VPCMPEQD Y7, Y7, Y7 // all ones, for I2

next:
	BLOCK(F2, G2, H2, I2, ROTATE2)
	DECQ CX
	JNZ  next
	VZEROUPPER
	RET
