// What a built-in system includes. A kernel that is compiled at run time sees no standard header,
// so a system hides from it whatever only the host calls.
#pragma once

#include <isoflow/kernels/base/shape.hpp>

#ifndef ISOFLOW_STANDALONE_KERNEL
#include <isoflow/description.hpp>
#include <isoflow/method.hpp>
#endif
