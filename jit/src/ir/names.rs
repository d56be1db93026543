//! The words of the IR's text form.

use super::{BinaryOp, CheckedOp, Condition, FloatOp, Region, Type, UnaryOp, Width};

macro_rules! names {
    ($($kind:ident { $($variant:ident = $name:literal),* $(,)? })*) => {$(
        impl $kind {
            pub const ALL: &[$kind] = &[$($kind::$variant),*];

            pub fn name(self) -> &'static str {
                match self {
                    $($kind::$variant => $name),*
                }
            }

            pub(super) fn named(name: &str) -> Option<$kind> {
                $kind::ALL.iter().copied().find(|variant| variant.name() == name)
            }
        }
    )*};
}

names! {
    Type { Word = "word", Float = "float" }
    Width { Byte = "byte", Half = "half", Word = "word", Float = "float" }
    BinaryOp {
        Add = "add",
        Subtract = "subtract",
        Multiply = "multiply",
        MultiplyHigh = "multiply_high",
        Divide = "divide",
        Remainder = "remainder",
        And = "and",
        Or = "or",
        Xor = "xor",
        ShiftLeft = "shift_left",
        ShiftRight = "shift_right",
        ShiftRightUnsigned = "shift_right_unsigned",
    }
    CheckedOp { Add = "checked_add", Subtract = "checked_subtract", Multiply = "checked_multiply" }
    FloatOp {
        Add = "float_add",
        Subtract = "float_subtract",
        Multiply = "float_multiply",
        Divide = "float_divide",
    }
    UnaryOp {
        SquareRoot = "square_root",
        Absolute = "absolute",
        IntToFloat = "int_to_float",
        FloatToInt = "float_to_int",
    }
    Condition {
        Equal = "equal",
        NotEqual = "not_equal",
        Less = "less",
        LessOrEqual = "less_or_equal",
        Below = "below",
        BelowOrEqual = "below_or_equal",
        NoBits = "no_bits",
        AnyBits = "any_bits",
        FloatEqual = "float_equal",
        FloatLess = "float_less",
        FloatLessOrEqual = "float_less_or_equal",
        FloatNotEqual = "float_not_equal",
        FloatNotLess = "float_not_less",
        FloatNotLessOrEqual = "float_not_less_or_equal",
    }
    Region {
        Frozen = "frozen",
        Stack = "stack",
        Shape = "shape",
        Slot = "slot",
        List = "list",
        Element = "element",
        Variable = "variable",
        Number = "number",
        Table = "table",
        Generator = "generator",
        GeneratorStack = "generator_stack",
        Volatile = "volatile",
    }
}
