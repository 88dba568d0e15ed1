/* A vDSO is used where it lies, so it is one segment whose addresses are its offsets. */
SECTIONS {
    . = SIZEOF_HEADERS;
    .hash : { *(.hash) } :image
    .gnu.hash : { *(.gnu.hash) }
    .dynsym : { *(.dynsym) }
    .dynstr : { *(.dynstr) }
    .gnu.version : { *(.gnu.version) }
    .gnu.version_d : { *(.gnu.version_d) }
    .dynamic : { *(.dynamic) } :image :dynamic
    .eh_frame_hdr : { *(.eh_frame_hdr) } :image :unwinding
    .eh_frame : { *(.eh_frame) } :image
    .text : { *(.text) }
    /DISCARD/ : { *(.note.*) }
}

PHDRS {
    image PT_LOAD FLAGS(5) FILEHDR PHDRS;
    dynamic PT_DYNAMIC FLAGS(4);
    unwinding PT_GNU_EH_FRAME;
}

VERSION {
    LINUX_2.6 { global: __vdso_*; local: *; };
}
