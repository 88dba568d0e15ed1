# Writes a C file that carries the given files, so that takt has them wherever it runs. `table`
# names the array of embedded_file that lists them.
function(embed_files output table folder)
  set(contents "#include \"base/embedded.h\"\n")
  set(entries "")
  set(paths "")
  foreach(name IN LISTS ARGN)
    string(MAKE_C_IDENTIFIER "${table}_${name}" symbol)
    string(APPEND contents "extern const char ${symbol}[];\n"
           "__asm__(\".pushsection .rodata\\n${symbol}: .incbin \\\"${folder}/${name}\\\"\\n"
           ".byte 0\\n.popsection\");\n")
    string(APPEND entries "    {\"${name}\", ${symbol}},\n")
    list(APPEND paths "${folder}/${name}")
  endforeach()
  string(APPEND contents "const embedded_file ${table}[] = {\n${entries}    {0, 0}};\n")
  file(CONFIGURE OUTPUT ${output} CONTENT "${contents}" @ONLY)
  set_source_files_properties(${output} PROPERTIES OBJECT_DEPENDS "${paths}")
endfunction()
