/* Two symbols that code for Microsoft's target expects, when it is linked with MinGW's library. */
int _fltused;
__asm__(".globl __chkstk\n__chkstk: jmp ___chkstk_ms");
