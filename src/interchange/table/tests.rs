use super::parameters::read as parameter_table;
use crate::source::FileId;
use crate::syntax::print_expr;

/// The assignments, or the first error's message and help.
fn read(text: &str) -> String {
    let mut diagnostics = Vec::new();
    let rows = parameter_table(text, FileId(0), &mut diagnostics);
    match diagnostics.into_iter().find(|diagnostic| diagnostic.is_error()) {
        Some(error) => format!("{}: {}", error.message, error.help.unwrap_or_default()),
        None => rows.iter().map(|(name, value)| format!("{} = {}; ", name.text, print_expr(value))).collect(),
    }
}

#[test]
fn one_table_reads_the_same_however_it_is_exported() {
    for text in [
        "name,value,unit\nλ,1.5e-4,/h\nt,8760,h\nbeta,2.5,%\n",
        "λ,0.00015,1/h\nt,8760,hours\nbeta,2.5%",
        "Rates for unit 2;;\r\n;;\r\nName;Value;Unit\r\nλ;1,5E-04;per hour\r\n;;\r\nt;8\u{a0}760;h\r\nbeta;2,5 %;\r\n",
        "sep=;\nλ;1,5e\u{2212}4;h-1\nt;8.760,0;h\nbeta;2,5;%",
        "Rates, 2031\n\nUnit,Source,Parameter,Value\n/h,\"OREDA, p. 3\",λ,\"0,00015\"\nh,,t,8760\n%,,beta,\"2,5\"",
        "Paramètre\tValeur\tUnité\n# a note\nλ\t1,5e-4\th⁻¹\nt\t8760\theures\nbeta\t2,5\t%\nExported on Monday",
        "name, value\n λ , 1.5e-4/h\nt,\"8,760.0 h\"\n\"beta\",2.5%",
    ] {
        assert_eq!(read(text), "λ = 1.5e-4/h; t = 8760 h; beta = 2.5%; ", "{text}");
    }
}

#[test]
fn a_value_may_be_a_truth_or_an_expression() {
    let text = "name;value;unit\non;TRUE;\nq;fuzzy(3%, 5%, 8%);-\nn;-3;\nr;1,250;FIT\np;0,5;per demand";
    assert_eq!(read(text), "on = true; q = fuzzy(3%, 5%, 8%); n = -3; r = 1.25 FIT; p = 0.5 * 100%; ");
}

#[test]
fn what_is_ambiguous_or_wrong_names_its_cause() {
    for (rows, words) in [
        ("name;value;unit\nt;8,760;h", "thousands"),
        ("name;value;unit\nt;8.760;h\np;0,5;", "thousands"),
        ("name,value,unit\nt,\"8,760\",h", "thousands"),
        ("name,value,unit\np,0,5,", "decimal comma"),
        ("name,value,comment\np,0,5", "decimal comma"),
        ("p,1,5e-4,/h", "decimal comma"),
        ("name,value,dimension\nt,8,h", "titled `unit`"),
        ("name,value,comment\nt,5,\"6 inch\nn,3,x", "a quote"),
        ("name,measured in,value\nr,FIT,100", "titled `unit`"),
        ("p,5,,%", "titled `unit`"),
        ("name,value,low\np,0,05", "decimal comma"),
        ("name,value,comment\np,2,5 %", "decimal comma"),
        ("name,value,unit,value\nt,5,h,7", "two columns"),
        ("name,value,unit\nt,8,m", "`m` is not a unit"),
        ("name,value,unit\nt,8 h,day", "one unit"),
        ("name,value,unit\nt,01/02/2031,", "not a number"),
        ("name,value,unit\nt,1.2.3,", "not a number"),
        ("name,value,unit\nt,#DIV/0!,h", "not a number"),
        ("name,value,unit\nt,,h", "no value"),
        ("name,value,unit\nt,8,h\nt,9,h", "twice"),
        ("what,how much\nt,8", "header"),
        ("name,value,unit\n", "no parameter"),
    ] {
        assert!(read(rows).contains(words), "{rows}: {}", read(rows));
    }
}

fn messages(text: &str) -> Vec<String> {
    let mut diagnostics = Vec::new();
    parameter_table(text, FileId(0), &mut diagnostics);
    diagnostics.into_iter().map(|diagnostic| diagnostic.message).collect()
}

#[test]
fn a_number_in_brackets_gets_a_warning() {
    for cell in ["(500)", "(2.5%)", "(8 h)"] {
        assert!(messages(&format!("name,value\nx,{cell}")).concat().contains("negative"), "{cell}");
    }
    assert_eq!(messages("name,value\nx,(1 + 2)\ny,(-3)"), [""; 0]);
}

#[test]
fn a_table_of_the_wrong_shape_gets_one_message() {
    let rows = |row: &str| (0..10).map(|index| row.replace('@', &index.to_string()) + "\n").collect::<String>();
    for text in [
        format!("id,item,rate\n{}", rows("@,pump@,1e-4")),
        format!("lambda,mu,beta\n{}", rows("0.@,0.2,0.3")),
        format!("name,value,dimension\n{}", rows("t@,8,h")),
        rows("t@ = 8 h"),
        rows("t@ 8 h"),
    ] {
        assert_eq!(messages(&text).len(), 1, "{text}");
    }
    assert_eq!(messages(&format!("name,value\na,x\nb,y\n{}", rows("t@,1"))).len(), 2);
}

#[test]
fn the_header_may_give_the_unit() {
    for (text, expected) in [
        ("name,value (h)\nt,8\nu,2 hours", "t = 8 h; u = 2 h; "),
        ("Nom;Valeur [1/h]\nr;1,5e-4", "r = 1.5e-4/h; "),
        ("# name,Value in FIT,unit\nr,250,\ns,3,FIT", "r = 250 FIT; s = 3 FIT; "),
        ("name,value(%)\nbeta,5", "beta = 5%; "),
        ("name,value (old),value\nx,1,2", "x = 2; "),
    ] {
        assert_eq!(read(text), expected);
    }
    for (text, words) in [
        ("name,value (kg)\nm,8", "`kg` is not a unit"),
        ("name,value (h)\nt,8 days", "one unit"),
        ("name,value (h),unit\nt,8,day", "one unit"),
        ("name,value (h),value (day)\nt,24,1", "two columns"),
    ] {
        assert!(read(text).contains(words), "{text}: {}", read(text));
    }
}
