/* Recognises text that is not x86-64 assembly, for a better error. */
#ifndef TAKT_METHODS_BLOCK_ASSEMBLY_FOREIGN_H
#define TAKT_METHODS_BLOCK_ASSEMBLY_FOREIGN_H

/* "AArch64 assembly", "LLVM IR" and the like; NULL if it is nothing that takt knows. */
const char *foreign_language_of(const char *contents);

#endif
