# Run as a script: writes OUTPUT, a C file that names the engine by the contents of FILES, so that
# stored runs never outlive the code that made them.
set(digests "")
foreach(path IN LISTS FILES)
  file(SHA256 ${path} digest)
  string(APPEND digests ${digest})
endforeach()
string(SHA256 version "${digests}")
string(SUBSTRING ${version} 0 16 version)
file(WRITE ${OUTPUT} "const char engine_version[] = \"${version}\";\n")
