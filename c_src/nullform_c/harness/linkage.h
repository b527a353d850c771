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
