//! The tokens.

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub start: u32,
    pub end: u32,
    /// For an opening bracket that is closed, the index of the token that closes it. For any other
    /// token, its own index. So looking ahead can step over brackets.
    pub partner: u32,
}

macro_rules! tokens {
    (
        others { $($(#[$doc:meta])* $other:ident $description:literal,)* }
        keywords { $($keyword:ident $word:literal,)* }
        symbols { $($symbol:ident $text:literal,)* }
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum TokenKind { $($(#[$doc])* $other,)* $($keyword,)* $($symbol,)* }

        impl TokenKind {
            pub fn keyword(word: &str) -> Option<TokenKind> {
                match word { $($word => Some(Self::$keyword),)* _ => None }
            }

            pub fn is_keyword(self) -> bool {
                matches!(self, $(Self::$keyword)|*)
            }

            /// The symbol that `text` starts with, and its length.
            pub fn symbol(text: &[u8]) -> Option<(TokenKind, usize)> {
                $(if text.starts_with($text.as_bytes()) {
                    return Some((Self::$symbol, $text.len()));
                })*
                None
            }

            /// What a message calls the token.
            pub fn description(self) -> &'static str {
                match self {
                    $(Self::$other => $description,)*
                    $(Self::$keyword => concat!("`", $word, "`"),)*
                    $(Self::$symbol => concat!("`", $text, "`"),)*
                }
            }
        }
    };
}

tokens! {
    others {
        Name "a name",
        Number "a number",
        String "a string",
        /// The raw text of a DSL block or phrase.
        DslText "the text of a DSL",
        OpenDict "`Dict{`",
        OpenSet "`Set{`",
        /// Between two lines of one block. It follows the `Dedent`s that return to that block.
        Newline "the end of the line",
        Indent "an indented block",
        Dedent "the end of the line",
        End "the end of the file",
        /// Text that the lexer has reported already.
        Invalid "invalid text",
    }
    keywords {
        As "as", Assert "assert", BoundFunc "bound_func", Break "break", Broken "broken",
        Catch "catch", Class "class", Continue "continue", Elif "elif", Else "else", Every "every",
        Exbi "exbi", Exhausted "exhausted", Fail "fail", For "for", Func "func", If "if",
        Import "import", In "in", Into "into", Is "is", Metaclass "metaclass", NdIf "ndif",
        Nonlocal "nonlocal", Not "not", Pass "pass", Proto "proto", Raise "raise", Rename "rename",
        Return "return", Then "then", Try "try", UnboundFunc "unbound_func", When "when",
        Where "where", While "while", Yield "yield", SrcInfo "__SRC_INFO__",
    }
    // A symbol comes before any that is a prefix of it.
    symbols {
        OpenRound "(", CloseRound ")", Comma ",", DotDot "..", Dot ".",
        Assign ":=", ColonColon "::", Colon ":",
        OpenQuote "[|", CloseQuote "|]", OpenSquare "[", CloseSquare "]",
        OpenBrace "{", CloseBrace "}",
        AddAssign "+=", SubtractAssign "-=", MultiplyAssign "*=", DivideAssign "/=",
        ModuloAssign "%=", Plus "+", Minus "-", Star "*", Slash "/", Percent "%",
        Equal "==", NotEqual "!=", LessOrEqual "<=", GreaterOrEqual ">=", Arrow "=>",
        OpenDsl "<<", CloseDsl ">>", Less "<", Greater ">",
        Ampersand "&", Bar "|", Semicolon ";", At "@", Dollar "$",
    }
}

impl TokenKind {
    /// Whether, inside brackets, a line may break after this token.
    pub fn invites_more(self) -> bool {
        use TokenKind::*;
        matches!(self, OpenRound | OpenSquare | OpenSet | OpenDict | Comma | Semicolon | Colon)
            || matches!(self, Plus | Minus | Star | Slash | Percent | Ampersand | Bar | Is | As)
            || matches!(self, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
            || matches!(self, AddAssign | SubtractAssign | MultiplyAssign | DivideAssign)
            || matches!(self, ModuloAssign | Assign | Arrow | DotDot)
    }

    pub fn is_closing_bracket(self) -> bool {
        matches!(self, Self::CloseRound | Self::CloseSquare | Self::CloseBrace | Self::CloseQuote)
    }

    pub fn is_layout(self) -> bool {
        matches!(self, Self::Newline | Self::Indent | Self::Dedent | Self::End)
    }
}
