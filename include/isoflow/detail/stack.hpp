// No thread's stack is assumed. Its size comes from `ulimit -s`, OMP_STACKSIZE or whoever started
// the thread, and under `ulimit -s unlimited` it is only 2 MB.
#pragma once

#include <pthread.h>
#include <sys/mman.h>
#include <ucontext.h>

#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <new>
#include <utility>

namespace isoflow::detail {

struct StackBounds {
  std::uintptr_t lowest = 0;
  std::size_t size = 0;
};

inline StackBounds& current_stack() {
  thread_local StackBounds bounds = [] {
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes) != 0) return StackBounds{};
    void* lowest = nullptr;
    std::size_t size = 0;
    pthread_attr_getstack(&attributes, &lowest, &size);
    pthread_attr_destroy(&attributes);
    return StackBounds{reinterpret_cast<std::uintptr_t>(lowest), size};
  }();
  return bounds;
}

// 0 on a stack that we do not know, such as a coroutine's.
inline std::size_t stack_left() {
  const StackBounds& stack = current_stack();
  const std::size_t left =
      reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0)) - stack.lowest;
  return left <= stack.size ? left : 0;
}

// A stack for the calling thread. Only the pages that are used take memory.
class SpareStack {
 public:
  explicit SpareStack(std::size_t bytes)
      : size_((bytes / moat + 2) * moat),
        start_(mmap(nullptr, size_, PROT_READ | PROT_WRITE,
                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0)) {
    if (start_ == MAP_FAILED) throw std::bad_alloc();  // NOLINT(performance-no-int-to-ptr)
    mprotect(start_, moat, PROT_NONE);
  }
  SpareStack(const SpareStack&) = delete;
  SpareStack& operator=(const SpareStack&) = delete;
  ~SpareStack() { munmap(start_, size_); }

  std::size_t room() const { return size_ - moat; }

  __attribute__((noinline)) void run(const std::function<void()>& work) {
    ucontext_t caller, callee;
    getcontext(&callee);
    callee.uc_stack = {};
    callee.uc_stack.ss_sp = start_;
    callee.uc_stack.ss_size = size_;
    callee.uc_link = &caller;
    makecontext(&callee, &enter, 0);
    work_ = &work;
    entering() = this;
    const StackBounds before =
        std::exchange(current_stack(), {reinterpret_cast<std::uintptr_t>(start_) + moat, room()});
    swapcontext(&caller, &callee);
    current_stack() = before;
    if (problem_) std::rethrow_exception(std::exchange(problem_, nullptr));
  }

 private:
  static constexpr std::size_t moat = 1U << 20U;

  // makecontext cannot pass a pointer.
  static SpareStack*& entering() {
    thread_local SpareStack* stack = nullptr;
    return stack;
  }

  static void enter() {
    SpareStack& self = *std::exchange(entering(), nullptr);
    try {
      (*self.work_)();
    } catch (...) {
      self.problem_ = std::current_exception();
    }
  }

  std::size_t size_;
  void* start_;
  const std::function<void()>* work_ = nullptr;
  std::exception_ptr problem_;
};

inline std::unique_ptr<SpareStack>& idle_stack() {
  thread_local std::unique_ptr<SpareStack> stack;
  return stack;
}

// What any code may take beside the arrays that it declares, and all that the host layer takes.
inline constexpr std::size_t ordinary_stack = 4U << 20U;

// Calls `work` on this thread, with at least that much stack.
template <class Work>
void call_with_stack(std::size_t bytes, Work work) {
  if (stack_left() >= bytes) return work();
  // Mapping its pages afresh takes longer than a small batch does, so a modest one is kept.
  constexpr std::size_t largest_kept = 64U << 20U;
  std::unique_ptr<SpareStack> stack = std::move(idle_stack());
  if (!stack || stack->room() < bytes + ordinary_stack)
    stack = std::make_unique<SpareStack>(bytes + ordinary_stack);
  stack->run(std::ref(work));
  if (stack->room() <= largest_kept) idle_stack() = std::move(stack);
}

}  // namespace isoflow::detail
