//! Whether a TOML text is too big to parse. The parser takes about a kilobyte for each table, however short it is.

use toml_parser::lexer::TokenKind;

/// A plan of 100,000 rules, each with two lists and a test row, is within both.
const MAX_TABLES: usize = 500_000;
const MAX_TOKENS: usize = 5_000_000;

/// Where the text passes a limit, and which.
pub(super) fn excess(text: &str) -> Option<(usize, String)> {
    let (mut tables, mut tokens, mut last) = (0, 0, TokenKind::Newline);
    toml_parser::Source::new(text).lex().filter(|token| token.kind() != TokenKind::Whitespace).find_map(|token| {
        let opens = match token.kind() {
            TokenKind::LeftSquareBracket => last != TokenKind::LeftSquareBracket,
            kind => matches!(kind, TokenKind::LeftCurlyBracket | TokenKind::Dot),
        };
        (tables, tokens, last) = (tables + usize::from(opens), tokens + 1, token.kind());
        let limit = match (tables > MAX_TABLES, tokens > MAX_TOKENS) {
            (true, _) => format!("{MAX_TABLES} tables and lists"),
            (_, true) => format!("{MAX_TOKENS} keys, values, signs and line ends"),
            _ => return None,
        };
        Some((token.span().start(), limit))
    })
}
