//! A table as LaTeX that compiles under pdflatex with booktabs alone.

use serde_json::Value;

use super::{Cell, Table, formats::one_line};

/// Each word is a character, then how LaTeX writes it in a formula.
const SYMBOLS: &str = r"
    α\alpha β\beta γ\gamma δ\delta ε\varepsilon ϵ\epsilon ζ\zeta η\eta θ\theta ϑ\vartheta ι\iota κ\kappa ϰ\kappa
    λ\lambda μ\mu µ\mu ν\nu ξ\xi οo π\pi ϖ\varpi ρ\rho ϱ\varrho σ\sigma ς\varsigma τ\tau υ\upsilon φ\varphi ϕ\phi
    χ\chi ψ\psi ω\omega ά\acute\alpha έ\acute\varepsilon ή\acute\eta ί\acute\iota ό\acute{o} ύ\acute\upsilon
    ώ\acute\omega ϊ\ddot\iota ϋ\ddot\upsilon
    Α\mathrm{A} Β\mathrm{B} Γ\Gamma Δ\Delta ∆\Delta Ε\mathrm{E} Ζ\mathrm{Z} Η\mathrm{H} Θ\Theta Ι\mathrm{I}
    Κ\mathrm{K} Λ\Lambda Μ\mathrm{M} Ν\mathrm{N} Ξ\Xi Ο\mathrm{O} Π\Pi Ρ\mathrm{P} Σ\Sigma Τ\mathrm{T} Υ\Upsilon
    Φ\Phi Χ\mathrm{X} Ψ\Psi Ω\Omega
    ≤\leq ≥\geq ⩽\leq ⩾\geq ≠\neq ≈\approx ≃\simeq ≅\cong ≡\equiv ∼\sim ∝\propto ≪\ll ≫\gg
    ±\pm ∓\mp ×\times ÷\div ·\cdot ⋅\cdot −- ∗\ast ∘\circ •\bullet √\surd
    ∞\infty ∂\partial ∇\nabla ∑\Sigma ∏\Pi ∫\smallint
    ∈\in ∉\notin ⊂\subset ⊆\subseteq ⊃\supset ⊇\supseteq ∪\cup ∩\cap ∅\emptyset ∀\forall ∃\exists ¬\neg ∧\wedge ∨\vee
    ⊕\oplus ⊗\otimes ⊥\perp ∥\parallel ⌈\lceil ⌉\rceil ⌊\lfloor ⌋\rfloor ⟨\langle ⟩\rangle ℓ\ell
    →\rightarrow ←\leftarrow ↔\leftrightarrow ⇒\Rightarrow ⇐\Leftarrow ⇔\Leftrightarrow ↑\uparrow ↓\downarrow ↦\mapsto
    †\dagger ‡\ddagger ⋆\star ★\star ☆\star ✓\surd ✔\surd ✗\times ✘\times △\triangle ◇\diamond ○\circ ●\bullet
    °^\circ ′' ″'' ⁰^0 ¹^1 ²^2 ³^3 ⁴^4 ⁵^5 ⁶^6 ⁷^7 ⁸^8 ⁹^9 ⁺^+ ⁻^- ⁿ^n
    ₀_0 ₁_1 ₂_2 ₃_3 ₄_4 ₅_5 ₆_6 ₇_7 ₈_8 ₉_9 ₊_+ ₋_- ᵢ_i ⱼ_j ₖ_k ₙ_n ½\frac12 ⅓\frac13 ¼\frac14 ¾\frac34
    ℕ\mathbf{N} ℤ\mathbf{Z} ℝ\mathbf{R}";

/// The replacement for a character that pdflatex does not know, or has in no standard font.
fn symbol(character: char) -> Option<String> {
    match character {
        '\0'..='\x7f' => None,
        '\u{2126}' => symbol('Ω'),
        '\u{200b}' | '\u{feff}' | '\u{fe0f}' => Some(String::new()),
        space if space.is_whitespace() => Some(" ".to_owned()),
        '\u{2010}' | '\u{2011}' => Some("-".to_owned()),
        _ => SYMBOLS
            .split_whitespace()
            .find_map(|word| word.strip_prefix(character))
            .map(|formula| format!("${formula}$")),
    }
}

pub(super) fn escape(text: &str) -> String {
    let command = |character: char| match character {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{character}"),
        '\\' => r"\textbackslash{}".to_owned(),
        '~' => r"\textasciitilde{}".to_owned(),
        '^' => r"\textasciicircum{}".to_owned(),
        '<' => r"\textless{}".to_owned(),
        '>' => r"\textgreater{}".to_owned(),
        '|' => r"\textbar{}".to_owned(),
        // After `\\` or a rule, these would be read as its options.
        '[' | ']' | '*' => format!("{{{character}}}"),
        other => symbol(other).unwrap_or_else(|| other.to_string()),
    };
    one_line(text).chars().map(command).collect::<String>().replace("--", "-{}-")
}

fn line(cells: impl Iterator<Item = String>) -> String {
    format!("{} \\\\\n", Vec::from_iter(cells).join(" & "))
}

fn cell(table: &Table, cell: &Cell) -> String {
    let text = cell.text();
    let text = match (&cell.value, text.strip_prefix('-')) {
        (Value::Null, _) => "--".to_owned(),
        (Value::String(label), _) => escape(table.label_header(label)),
        (_, Some(magnitude)) => format!("$-${}", escape(magnitude)),
        (_, None) => escape(&text),
    };
    let text = if cell.bold { format!("\\textbf{{{text}}}") } else { text };
    text + if cell.is_marked { "$^*$" } else { "" }
}

pub(super) fn alignment(is_numeric: &[bool]) -> String {
    is_numeric.iter().map(|&right| if right { 'r' } else { 'l' }).collect()
}

/// From the top rule to the rule under the headers.
pub(super) fn head(table: &Table) -> String {
    let mut out = "\\toprule\n".to_owned();
    if table.has_groups() {
        out += &line(table.groups().into_iter().map(|(label, columns)| {
            let heading = escape(label.map_or("", |label| table.label_header(label)));
            format!("\\multicolumn{{{}}}{{c}}{{{heading}}}", columns.len())
        }));
        for (_, columns) in table.groups().into_iter().filter(|(label, _)| label.is_some()) {
            out += &format!("\\cmidrule(lr){{{}-{}}}\n", columns.start + 1, columns.end);
        }
    }
    out += &line(table.columns.iter().map(|column| escape(table.header(&column.name))));
    out + "\\midrule\n"
}

pub(super) fn row(table: &Table, cells: &[Cell]) -> String {
    line(cells.iter().map(|value| cell(table, value)))
}

pub(super) fn body(table: &Table) -> String {
    let rows = |rows: &[Vec<Cell>]| String::from_iter(rows.iter().map(|cells| row(table, cells)));
    let rule = if table.footer.is_empty() { "" } else { "\\midrule\n" };
    rows(&table.rows) + rule + &rows(&table.footer)
}

/// A `tabular` for booktabs, with its caveats printed below it. The title and the explanations are
/// comments, for the author's own caption.
pub fn tabular(table: &Table) -> String {
    let (explanations, caveats): (Vec<&String>, Vec<&String>) =
        table.notes.iter().partition(|note| table.explanations.contains(*note));
    let comments = table.title.iter().chain(explanations);
    let comments = String::from_iter(comments.map(|text| format!("% {}\n", one_line(text))));
    let (alignment, rows) = (alignment(&table.numeric_columns()), head(table) + &body(table));
    let tabular =
        format!("\\begin{{tabular}}{{{alignment}}}\n{rows}\\bottomrule\n\\end{{tabular}}");
    if caveats.is_empty() {
        return format!("{comments}{tabular}\n");
    }
    let caveats = Vec::from_iter(caveats.into_iter().map(|caveat| escape(caveat))).join("\n");
    // It stays one box, so it fits wherever a bare `tabular` does. The caveats are as wide as the
    // table, but take from 60% to 100% of the line.
    format!(
        r"{comments}\leavevmode\vbox{{\sbox0{{%
{tabular}}}%
\ifdim\wd0<.6\linewidth \sbox0{{\makebox[.6\linewidth]{{\usebox0}}}}\fi
\hsize=\ifdim\wd0<\linewidth \wd0 \else\linewidth\fi
\box0 \smallskip\footnotesize\raggedright\noindent
{caveats}\par}}
"
    )
}
