/* For what is called by name from outside the program, whether it is built as C or as C++. */

#ifdef __cplusplus
#define BY_NAME extern "C"
#else
#define BY_NAME
#endif

#ifdef _WIN32
#define EXPORTED BY_NAME __declspec(dllexport)
#else
#define EXPORTED BY_NAME __attribute__((visibility("default")))
#endif

/* The emulated SPARC cannot spill a register window, so the harness adds no depth to a call. */
#ifdef __sparc__
#define SHALLOW static __inline__ __attribute__((always_inline))
#else
#define SHALLOW static
#endif
