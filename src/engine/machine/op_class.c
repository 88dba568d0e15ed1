#include "engine/machine/op_class.h"

const char *op_class_name(op_class class) {
    static const char *const names[CLASS_COUNT] = {
        "int_alu",     "int_shift", "int_mul", "int_div", "jump",   "vec_alu",    "vec_mul",
        "vec_shuffle", "fp_add",    "fp_mul",  "fp_fma",  "fp_div", "fp_convert", "system"};
    return names[class];
}
