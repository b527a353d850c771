/*
 * What a board's C library would give the compiler, on an emulated CPU that has none: memory
 * functions, and the hooks that protection, coverage and tracing call. The hooks record nothing.
 */

#include <stddef.h>
#include <stdint.h>

#define STAND_IN __attribute__((weak, no_instrument_function))

#ifdef __cplusplus
extern "C" {
#endif

/* Volatile, so that the compiler cannot turn these loops into calls of themselves. */
STAND_IN void *memset(void *to, int value, size_t count)
{
    for (size_t i = 0u; i < count; i++) {
        ((volatile uint8_t *)to)[i] = (uint8_t)value;
    }
    return to;
}

STAND_IN void *memcpy(void *to, const void *from, size_t count)
{
    for (size_t i = 0u; i < count; i++) {
        ((volatile uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    }
    return to;
}

__attribute__((weak)) uintptr_t __stack_chk_guard = 0xC0DEFACEu;

STAND_IN void __stack_chk_fail(void)
{
    __builtin_trap();
}

STAND_IN void __cyg_profile_func_enter(void *function, void *caller) {}
STAND_IN void __cyg_profile_func_exit(void *function, void *caller) {}

#ifdef __arm__
/* For -pg. Its caller has pushed lr, which this must pop. */
__asm__(".pushsection .text.__gnu_mcount_nc, \"ax\"\n"
        ".weak __gnu_mcount_nc\n"
        ".type __gnu_mcount_nc, %function\n"
        "__gnu_mcount_nc:\n"
        "mov ip, lr\n push {r0}\n ldr r0, [sp, #4]\n mov lr, r0\n pop {r0}\n add sp, #4\n bx ip\n"
        ".popsection");
#endif

/* Coverage counts in memory. These would write the counts out, and are never reached. */
STAND_IN void __gcov_init(void) {}
STAND_IN void __gcov_exit(void) {}
STAND_IN void __gcov_merge_add(void) {}
STAND_IN void llvm_gcov_init(void) {}
STAND_IN void llvm_gcda_start_file(void) {}
STAND_IN void llvm_gcda_emit_function(void) {}
STAND_IN void llvm_gcda_emit_arcs(void) {}
STAND_IN void llvm_gcda_summary_info(void) {}
STAND_IN void llvm_gcda_end_file(void) {}
__attribute__((weak)) int __llvm_profile_runtime;

/* Unwinding tables name these. Nothing here throws. */
STAND_IN void __aeabi_unwind_cpp_pr0(void) {}
STAND_IN void __aeabi_unwind_cpp_pr1(void) {}

#ifdef __cplusplus
}
#endif
