// Rust's standard library imports this function, and Wine 8 lacks its DLL.

#include <windows.h>

BOOLEAN WINAPI SystemFunction036(PVOID buffer, ULONG size);

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE buffer, SIZE_T size) {
  return size <= MAXDWORD && SystemFunction036(buffer, (ULONG)size);
}
