# Writes a C file that carries the given files, so that takt has its machines wherever it runs.
function(embed_files output folder)
  set(contents "#include \"machine/shipped.h\"\n")
  set(entries "")
  set(paths "")
  foreach(name IN LISTS ARGN)
    string(MAKE_C_IDENTIFIER "shipped_${name}" symbol)
    string(APPEND contents "extern const char ${symbol}[];\n"
           "__asm__(\".pushsection .rodata\\n${symbol}: .incbin \\\"${folder}/${name}\\\"\\n"
           ".byte 0\\n.popsection\");\n")
    string(APPEND entries "    {\"${name}\", ${symbol}},\n")
    list(APPEND paths "${folder}/${name}")
  endforeach()
  string(APPEND contents "const shipped_file shipped_files[] = {\n${entries}    {0, 0}};\n")
  file(CONFIGURE OUTPUT ${output} CONTENT "${contents}" @ONLY)
  set_source_files_properties(${output} PROPERTIES OBJECT_DEPENDS "${paths}")
endfunction()
