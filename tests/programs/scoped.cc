// A C++ name to demangle.
namespace shapes {
__attribute__((noinline)) int area(int side) {
    return side * side;
}
} // namespace shapes

int main(int argc, char **) {
    return shapes::area(argc) - 1;
}
