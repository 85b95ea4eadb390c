//! `#[test_needing(data, openroad)]`, in place of `#[test]`: where one of them is missing, the test is ignored with
//! the reason. Under CI it fails with that reason instead.

use proc_macro::{Delimiter, Group, TokenStream, TokenTree};

/// What a test can need, and why it is missing here. `build.rs` leaves the reason empty if it is not.
const LACKS: [(&str, &str); 7] = [
    ("browser", env!("LACKS_browser")),
    ("data", env!("LACKS_data")),
    ("git", env!("LACKS_git")),
    ("klayout", env!("LACKS_klayout")),
    ("make", env!("LACKS_make")),
    ("openroad", env!("LACKS_openroad")),
    ("slurm", env!("LACKS_slurm")),
];

/// A test that needs any of `browser`, `data`, `git`, `klayout`, `make`, `openroad` and `slurm`.
#[proc_macro_attribute]
pub fn test_needing(list: TokenStream, test: TokenStream) -> TokenStream {
    let needs: Vec<String> = list.into_iter().map(|token| token.to_string()).filter(|word| word != ",").collect();
    let lacks: Vec<&str> = needs.iter().map(|need| lack(need)).filter(|reason| !reason.is_empty()).collect();
    if lacks.is_empty() {
        let declared = starting_with(&format!("crate::support::needs::declare(&{needs:?});"), test);
        return code("#[test]").into_iter().chain(declared).collect();
    }
    let reason = format!("needs {}", lacks.join("; and "));
    let ignore = if env!("LACK_FAILS") == "true" { String::new() } else { format!("#[ignore = {reason:?}]") };
    let failing = starting_with(&format!("crate::support::needs::fail({reason:?});"), test);
    code(&format!("#[test] {ignore}")).into_iter().chain(failing).collect()
}

/// Where `DATA`, `PYTHON` or `OPENROAD` was looked for, as a string literal.
#[proc_macro]
pub fn path_of(name: TokenStream) -> TokenStream {
    let path = match name.to_string().as_str() {
        "DATA" => env!("PATH_OF_DATA"),
        "PYTHON" => env!("PATH_OF_PYTHON"),
        "OPENROAD" => env!("PATH_OF_OPENROAD"),
        other => panic!("`{other}` is not DATA, PYTHON or OPENROAD"),
    };
    code(&format!("{path:?}"))
}

fn lack(need: &str) -> &'static str {
    let known = LACKS.iter().find(|(name, _)| *name == need);
    known.unwrap_or_else(|| panic!("`{need}` is not one of {:?}", LACKS.map(|(name, _)| name))).1
}

fn starting_with(statement: &str, function: TokenStream) -> TokenStream {
    let mut tokens: Vec<TokenTree> = function.into_iter().collect();
    let Some(TokenTree::Group(body)) = tokens.pop() else { panic!("`test_needing` goes on a test function") };
    let mut longer = Group::new(Delimiter::Brace, code(statement).into_iter().chain(body.stream()).collect());
    longer.set_span(body.span());
    tokens.into_iter().chain([longer.into()]).collect()
}

fn code(text: &str) -> TokenStream {
    text.parse().expect("it is Rust")
}
