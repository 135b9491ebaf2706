//! The operators of SBML's MathML and their values.

macro_rules! operators {
    ($($op:ident $name:literal $least:literal $most:expr,)*) => {
        /// `Root` takes the degree first and `Log` the base. `Piecewise` takes value, condition,
        /// value, condition and so on, then perhaps a last value. `Cancelled` is in no file: a
        /// [`Formula`](super::Formula) gives it a sum and the size of its terms. Nor is `Nearest`, which
        /// makes a count of what is one but for rounding.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Op { $($op,)* }

        impl Op {
            /// The operator with this MathML name.
            pub fn named(name: &str) -> Option<Self> {
                match name { $($name => Some(Self::$op),)* _ => None }
            }

            pub fn name(self) -> &'static str {
                match self { $(Self::$op => $name,)* }
            }

            pub fn takes(self, operands: usize) -> bool {
                match self { $(Self::$op => ($least..=$most).contains(&operands),)* }
            }
        }
    };
}

const ANY: usize = usize::MAX;

operators! {
    Plus "plus" 0 ANY, Times "times" 0 ANY, Minus "minus" 1 2, Divide "divide" 2 2,
    Power "power" 2 2, Root "root" 2 2, Log "log" 2 2, Ln "ln" 1 1, Exp "exp" 1 1,
    Abs "abs" 1 1, Floor "floor" 1 1, Ceiling "ceiling" 1 1, Factorial "factorial" 1 1,
    Quotient "quotient" 2 2, Rem "rem" 2 2, Min "min" 1 ANY, Max "max" 1 ANY,
    Eq "eq" 1 ANY, Neq "neq" 2 2, Lt "lt" 1 ANY, Leq "leq" 1 ANY, Gt "gt" 1 ANY, Geq "geq" 1 ANY,
    And "and" 0 ANY, Or "or" 0 ANY, Xor "xor" 0 ANY, Not "not" 1 1, Implies "implies" 2 2,
    Piecewise "piecewise" 0 ANY, Cancelled "cancelled sum" 2 2, Nearest "nearest whole number" 1 1,
    Sin "sin" 1 1, Cos "cos" 1 1, Tan "tan" 1 1, Sec "sec" 1 1, Csc "csc" 1 1, Cot "cot" 1 1,
    Sinh "sinh" 1 1, Cosh "cosh" 1 1, Tanh "tanh" 1 1,
    Sech "sech" 1 1, Csch "csch" 1 1, Coth "coth" 1 1,
    Arcsin "arcsin" 1 1, Arccos "arccos" 1 1, Arctan "arctan" 1 1,
    Arcsec "arcsec" 1 1, Arccsc "arccsc" 1 1, Arccot "arccot" 1 1,
    Arcsinh "arcsinh" 1 1, Arccosh "arccosh" 1 1, Arctanh "arctanh" 1 1,
    Arcsech "arcsech" 1 1, Arccsch "arccsch" 1 1, Arccoth "arccoth" 1 1,
}

impl Op {
    pub fn is_comparison(self) -> bool {
        matches!(self, Self::Eq | Self::Neq | Self::Lt | Self::Leq | Self::Gt | Self::Geq)
    }

    pub fn is_logic(self) -> bool {
        matches!(self, Self::And | Self::Or | Self::Xor | Self::Not | Self::Implies)
    }

    /// Whether its value changes only in jumps, as its operands pass certain levels.
    pub fn is_step(self) -> bool {
        self.is_comparison() || matches!(self, Self::Floor | Self::Ceiling | Self::Quotient)
    }

    /// Whether it jumps or bends as its operands pass certain levels.
    pub fn is_switch(self) -> bool {
        self.is_step() || matches!(self, Self::Rem | Self::Abs | Self::Min | Self::Max)
    }

    /// The f for which this is 1/f(x).
    pub fn reciprocal_of(self) -> Option<Self> {
        Some(match self {
            Self::Sec => Self::Cos,
            Self::Csc => Self::Sin,
            Self::Cot => Self::Tan,
            Self::Sech => Self::Cosh,
            Self::Csch => Self::Sinh,
            Self::Coth => Self::Tanh,
            _ => return None,
        })
    }

    /// The f for which this is f(1/x).
    pub fn on_reciprocal(self) -> Option<Self> {
        Some(match self {
            Self::Arcsec => Self::Arccos,
            Self::Arccsc => Self::Arcsin,
            Self::Arccot => Self::Arctan,
            Self::Arcsech => Self::Arccosh,
            Self::Arccsch => Self::Arcsinh,
            Self::Arccoth => Self::Arctanh,
            _ => return None,
        })
    }

    /// The comparison that holds with its sides exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Lt => Self::Gt,
            Self::Leq => Self::Geq,
            Self::Gt => Self::Lt,
            Self::Geq => Self::Leq,
            other => other,
        }
    }

    #[inline]
    pub fn compare(self, a: f64, b: f64) -> bool {
        match self {
            Self::Eq => a == b,
            Self::Neq => a != b,
            Self::Lt => a < b,
            Self::Leq => a <= b,
            Self::Gt => a > b,
            _ => a >= b,
        }
    }

    /// The value for operands whose number the operator [`takes`](Self::takes).
    pub fn apply(self, values: &[f64]) -> f64 {
        let operand = |at: usize| values.get(at).copied().unwrap_or(f64::NAN);
        let (x, y) = (operand(0), operand(1));
        let all = values.iter().copied();
        let true_count = || all.clone().filter(|&value| value != 0.0).count();
        match self {
            Self::Plus => all.reduce(|a, b| a + b).unwrap_or(0.0),
            Self::Times => all.product(),
            Self::Minus if values.len() == 1 => -x,
            Self::Minus => x - y,
            Self::Divide => x / y,
            Self::Power => power(x, y),
            Self::Root if x == 2.0 => y.sqrt(),
            Self::Root if x == 3.0 => y.cbrt(),
            Self::Root if y < 0.0 && x % 2.0 == 1.0 => -(-y).powf(x.recip()),
            Self::Root => y.powf(x.recip()),
            Self::Log if x == 10.0 => y.log10(),
            Self::Log if x == 2.0 => y.log2(),
            Self::Log => y.ln() / x.ln(),
            Self::Ln => x.ln(),
            Self::Exp => x.exp(),
            Self::Abs => x.abs(),
            Self::Floor => x.floor(),
            Self::Ceiling => x.ceil(),
            Self::Nearest => (x + 0.5).floor(),
            Self::Factorial if x >= 0.0 && x.fract() == 0.0 => libm::tgamma(x + 1.0).round(),
            Self::Factorial => f64::NAN,
            Self::Quotient => (x / y).trunc(),
            Self::Rem => x % y,
            Self::Min | Self::Max if all.clone().any(f64::is_nan) => f64::NAN,
            Self::Min => all.fold(f64::INFINITY, f64::min),
            Self::Max => all.fold(f64::NEG_INFINITY, f64::max),
            Self::Eq | Self::Neq | Self::Lt | Self::Leq | Self::Gt | Self::Geq => {
                values.windows(2).all(|pair| self.compare(pair[0], pair[1])).into()
            }
            Self::And => (true_count() == values.len()).into(),
            Self::Or => (true_count() > 0).into(),
            Self::Xor => (true_count() % 2 == 1).into(),
            Self::Not => (x == 0.0).into(),
            Self::Implies => (x == 0.0 || y != 0.0).into(),
            Self::Piecewise => {
                let chosen = values.chunks(2).find(|piece| piece.get(1) != Some(&0.0));
                chosen.map_or(f64::NAN, |piece| piece[0])
            }
            Self::Cancelled => super::rounding::cancelled(x, y),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Sec => x.cos().recip(),
            Self::Csc => x.sin().recip(),
            Self::Cot => x.tan().recip(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Sech => x.cosh().recip(),
            Self::Csch => x.sinh().recip(),
            Self::Coth => x.tanh().recip(),
            Self::Arcsin => x.asin(),
            Self::Arccos => x.acos(),
            Self::Arctan => x.atan(),
            Self::Arcsec => x.recip().acos(),
            Self::Arccsc => x.recip().asin(),
            Self::Arccot => x.recip().atan(),
            Self::Arcsinh => x.asinh(),
            Self::Arccosh => x.acosh(),
            Self::Arctanh => x.atanh(),
            Self::Arcsech => x.recip().acosh(),
            Self::Arccsch => x.recip().asinh(),
            Self::Arccoth => x.recip().atanh(),
        }
    }
}

/// `powf` costs several times the rest of a typical law, so small whole powers multiply.
#[inline]
pub fn power(base: f64, exponent: f64) -> f64 {
    match exponent {
        1.0 => base,
        2.0 => base * base,
        3.0 => base * base * base,
        4.0 => (base * base) * (base * base),
        _ => base.powf(exponent),
    }
}
