// The built-in systems.
#pragma once

#include <isoflow/systems/camassa_holm.hpp>
#include <isoflow/systems/kdv.hpp>
#include <isoflow/systems/kepler.hpp>
#include <isoflow/systems/lorenz.hpp>
#include <isoflow/systems/nbody.hpp>
#include <isoflow/systems/nonlinear_oscillator.hpp>
#include <isoflow/systems/pendulum.hpp>
