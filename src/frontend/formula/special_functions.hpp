// Special functions, written in the graph's own operations. So they have derivatives, series and
// enclosures like any other formula.
#pragma once

#include "graph/term.hpp"

namespace isoflow::host {

// (eˣ − 1)/x
Term exprel(const Term& x);
// sin(πx)/(πx), as in NumPy.
Term sinc(const Term& x);
// log |Γ(x)|
Term log_gamma(const Term& x);
Term gamma_function(const Term& x);
// Of the first kind, and of order 0 or 1.
Term bessel(int order, const Term& x);

}  // namespace isoflow::host
