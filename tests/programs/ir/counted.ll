; Small enough to count by hand. `count` has 1 + 5 * 4 + 1 nodes, since its phis are none.

@cells = global [4 x i32] zeroinitializer

define i32 @count(ptr %cell) noinline optnone {
entry:
  br label %loop
loop:
  %i = phi i32 [ 0, %entry ], [ %next, %loop ]
  %sum = phi i32 [ 0, %entry ], [ %more, %loop ]
  %more = add i32 %sum, %i
  store i32 %more, ptr %cell
  %next = add i32 %i, 1
  %done = icmp eq i32 %next, 4
  br i1 %done, label %exit, label %loop
exit:
  ret i32 %more
}

; Node:                                          depends through memory on:
define i8 @bytes(ptr %word) noinline optnone {
  store i32 1, ptr %word                       ; 0
  %third = getelementptr i8, ptr %word, i64 2  ; 1
  store i8 2, ptr %third                       ; 2  0 (WAW)
  %low = load i16, ptr %word                   ; 3  0 (RAW)
  %all = load i32, ptr %word                   ; 4  0 and 2 (RAW)
  %far = getelementptr i8, ptr %third, i64 2   ; 5
  store i8 3, ptr %far                         ; 6  none
  store i8 4, ptr %third                       ; 7  2 (WAW), 4 (WAR)
  store i8 5, ptr %word                        ; 8  0 (WAW), 3 and 4 (WAR)
  ret i8 0
}

define i32 @main() noinline optnone {
  call i32 @count(ptr @cells)
  call i8 @bytes(ptr @cells)
  ret i32 0
}
