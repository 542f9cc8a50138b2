use std::io::{Cursor, Write};

use super::error::{Result, error};
use super::*;
use crate::calendar::decimal_year;
use crate::date::parse_date;

/// 2020-03-14.
const PI_DAY: f64 = 18_335.0;

fn sheet(text: &str) -> Sheet {
    Sheet::from_bytes("d.csv", text.as_bytes()).unwrap_or_else(|error| panic!("{text:?}: {error}"))
}

fn column(bytes: &[u8], name: &str) -> Result<Vec<f64>> {
    let sheet = Sheet::from_bytes("d.csv", bytes)?;
    sheet.numbers(
        sheet
            .find(name)?
            .ok_or_else(|| error!("no {name} in {:?}", sheet.columns()))?,
    )
}

#[track_caller]
fn reads(text: &str, expected: &[f64]) {
    assert_eq!(
        format!("{:?}", column(text.as_bytes(), "x")),
        format!("Ok({expected:?})"),
        "{text:?}"
    );
}

#[track_caller]
fn refuses(text: &str, expected: &str) {
    let result = column(text.as_bytes(), "x");
    assert!(
        result
            .as_ref()
            .is_err_and(|error| error.message.contains(expected)),
        "{text:?}: {result:?}"
    );
}

fn dates(cells: &[&str]) -> Result<Times> {
    let rows: String = cells.iter().map(|cell| format!("\"{cell}\",1\n")).collect();
    sheet(&format!("date,x\n{rows}")).times(0)
}

#[test]
fn every_form_gives_the_same_table() {
    for text in [
        "t,x\n1,2.5\n2,30",
        "\u{FEFF}t,x\r\n1,2.5\r\n2,30\r\n",
        "t,x\r1,2.5\r\r2,30\r",
        "sep=;\nt;x\n1;2,5\n2;30\n",
        "Survey results;\n;\nT; X\n1;2,5\n2;30\n;\n",
        "t\tx\n1\t2,5\n2\t30\n",
        "| t | x |\n|---|--:|\n| 1 | 2.5 |\n| 2 | 30 |\n",
        "Cases by day in 2020\n  t   x\n  1 \t 2.5\n  2  30\n",
        "# t x\n1 2.5\n2 30\n",
        "# seed, 5\n#t,x\n1,2.5\n# 1.5,7\n2,30\n",
        "t, \"a, b\", x\n1, \"c, d\", \"2,5\"\n2, \"e\nf\", 30\n",
        ",,,\n,t,x,\n,1,2.5,\n,,,\n,2,30,\n",
        "t,x\n1,2.5,\n2,30,\n",
        "t,x,notes\n1,2.5\n2,30\n",
        "t,c[a,b],x\n1,0,2.5\n2,0,30\n",
        "\"\",\"t\",\"x\"\n\"1\",1,2.5\n\"2\",2,30\n",
        "\"t\" \"x\"\n\"1\" 1 2.5\n\"2\" 2 30\n",
        "Report,Weekly\nDate,2024-05-01\nVersion,2\nt,x\n1,2.5\n2,30\n",
        "Time,Counts\nt,x\n(days),(people)\n1,2.5\n2,30\n",
        "t,x\n-,-\n1,2.5\n2,30\n",
        "day,x\ndays,people\n1,2.5\n2,30\n",
        "t,x\n1,2.5\n2,30\nTotal,32.5\n\nSource: a survey, 2020\n1 Provisional figures\n",
        "```csv\nt,x\n1,2.5\n2,30\n```\n",
        "t,2019,x\n1,0,2.5\n2,0,30\n",
        "place,x,t\nSt. Ives; west,2.5,1\nOld town,30,2\n",
    ] {
        reads(text, &[2.5, 30.0]);
        let sheet = sheet(text);
        assert_eq!(
            sheet.times(sheet.time_column()),
            Ok(Times::Numbers(vec![1.0, 2.0])),
            "{text:?}"
        );
    }
}

#[test]
fn encodings() {
    let wide: Vec<u8> = "\u{FEFF}t\tdécès\r\n1\t7\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    assert_eq!(column(&wide, "décès"), Ok(vec![7.0]));
    assert_eq!(
        column(b"t;d\xE9c\xE8s\n1;1\xA0234,5\n", "Décès"),
        Ok(vec![1234.5])
    );
}

#[test]
fn one_column() {
    reads("x\n1\n2\n", &[1.0, 2.0]);
    reads("x\n1,5\n2,25\n", &[1.5, 2.25]);
    assert_eq!(
        column(b"New cases\n1\n2\n", "new_cases"),
        Ok(vec![1.0, 2.0])
    );
    refuses("x\n1\noops\n", "row 3, column `x`: `oops`");
}

#[test]
fn spellings_of_numbers() {
    reads(
        "t\tx\n1\t1,234,567.5\n2\t1 234\n3\t1'234.5\n4\t−2e−3\n5\t+.5\n6\t$12",
        &[1234567.5, 1234.0, 1234.5, -0.002, 0.5, 12.0],
    );
    reads(
        "t;x\n1;1.234,5\n2;2.000\n3;1,234E+03",
        &[1234.5, 2000.0, 1234.0],
    );
    reads("t,x\n1,12%\n2,1.1 %\n3,0", &[0.12, 0.011, 0.0]);
    for bad in [
        "1O", "1 2", "12,34,5", "1.2.3", "<5", "(5)", "--5", "1e", "0x10", "#DIV/0!", "inf",
        "1e999", "TRUE",
    ] {
        refuses(
            &format!("t;x\n1;9\n\n2;{bad}\n"),
            &format!("d.csv, row 4, column `x`: `{bad}`"),
        );
    }
    refuses("t,x\n1,12%\n2,13\n", "`13` has no percent sign");
}

#[test]
fn missing_is_never_zero() {
    for missing in ["", "NA", "n/a", "#N/A", "NaN", "null", "-", "..", "—"] {
        reads(
            &format!("x,t\n{missing},1\n5,2\n{missing},3\n"),
            &[f64::NAN, 5.0, f64::NAN],
        );
    }
    reads("t,x\n1,4\n2\n", &[4.0, f64::NAN]);
    reads("name,x\na,NA\nb,4\nc,NA\n", &[f64::NAN, 4.0, f64::NAN]);
}

#[test]
fn the_file_settles_the_decimal_mark() {
    reads("t,x\n1,1.234\n", &[1.234]);
    reads("t\tx\n1\t1.234\n", &[1.234]);
    reads("t,x\n1,\"1,234\"\n", &[1234.0]);
    reads("t;x\n1;1,234\n", &[1.234]);
    reads("t;x\n0,5;1.234\n", &[1234.0]);
    reads("t;x\n0.5;1.234\n", &[1.234]);
    reads("t\tx\n0,5\t1,234\n", &[1.234]);
    reads("t,x,wards\n1,1.234,\"1,2\"\n2,2.345,all\n", &[1.234, 2.345]);
    for text in [
        "t;x\n1;1.234\n",
        "t\tx\n1\t1,234\n",
        "t;x\n1;987\n2;1,234\n",
        "x\n1,234\n",
    ] {
        refuses(text, "decimal mark or a thousands separator");
    }
    refuses(
        "t;x\n1;1,5\n2;2.5\n",
        "row 3, column `x`: `2.5` has another decimal mark than `1,5` in row 2",
    );
    assert!(sheet("t,x\n1,\"1,234\"\n").notes()[0].contains("`1,234` is read as 1234"));
}

#[test]
fn rows_that_do_not_line_up() {
    refuses(
        "t,x\n1,2,5\n2,3,5\n",
        "row 2 has 3 cells but the header has 2",
    );
    refuses("t,x,note\n1,987,\n2,1,234,\n", "row 3 has 4 cells");
    refuses("t,a, b,x,y\n1,2,3,4\n", "only 4 of 5 cells");
    refuses("t x y\n1 2 3\n2 3\n", "row 3 has only 2 of 3 cells");
    refuses(
        "t,x,note\n1,2,\"a\n2,3,b\n3,4,\"c\n",
        "row 2: a quotation mark is not closed",
    );
    refuses("t,x\n\"1,2\n2,3\n", "row 2: a quotation mark is not closed");
    refuses("t,x\n1O,2O\n2,3\n", "`2O`");
    refuses("t,x\n1,2\n2O,3O\n", "`3O`");
    refuses("t,x,note\r1,2,\"a\rb\"\r\r2,?!,c\r", "row 5");
}

#[test]
fn files_without_a_table() {
    refuses("", "d.csv is empty");
    refuses("t,x\n", "no data rows");
    refuses("1,2\n3,4\n", "no header");
    refuses("PK\u{3}\u{4}", "is damaged");
}

#[test]
fn names() {
    let table = sheet(
        "Date,\"c[young,old]\",start(X),Ab,aB,y,y,Time (days),T\n2020-01-01,1,2,3,4,5,6,7,8\n",
    );
    assert_eq!(
        ["c[young,old]", "START(x)", "aB", "ab"].map(|name| table.find(name)),
        [Some(1), Some(2), Some(4), None].map(Ok)
    );
    assert_eq!(
        table.find("y"),
        Err(error!(
            "d.csv has 2 columns called `y`; give each its own name"
        ))
    );
    assert_eq!(table.time_column(), 7);
    assert_eq!(table.place(0, 2), "d.csv, row 2, column `start(X)`");
    assert_eq!(sheet("age,year_rate,day_of_week\n1,2,3\n").time_column(), 0);
    assert_eq!(sheet(",a,b\n0,5,6\n1,7,8\n").columns(), ["a", "b"]);
    assert_eq!(
        sheet(",x\n2020-03-14,5\n").times(0),
        Ok(Times::Dates(vec![PI_DAY]))
    );
}

#[test]
fn what_is_skipped_is_told() {
    assert_eq!(
        sheet("t,x\n1,2\nTotal,2\n").notes(),
        ["d.csv: skipped row 3 (`Total, 2`) below the data"]
    );
    assert!(sheet("t,x\n1,2\n\n2,3\n").notes().is_empty());
}

#[test]
fn spellings_of_dates() {
    for text in [
        "2020-03-14",
        "2020/3/14",
        "20200314",
        "14/03/2020",
        "3/14/2020",
        "3/14/20",
        "14.03.2020",
        "14-Mar-20",
        "March 14, 2020",
        "Sat 14th March 2020",
        "2020-W11-6",
        "2020-03-14T01:00:00+01:00",
        "3/14/2020 12:00 AM",
    ] {
        assert_eq!(dates(&[text]), Ok(Times::Dates(vec![PI_DAY])), "{text}");
    }
    for text in ["2020-03", "Mar 2020", "03/2020", "03.2020", "01.03.2020"] {
        assert_eq!(
            dates(&[text]),
            Ok(Times::Dates(vec![PI_DAY - 13.0])),
            "{text}"
        );
    }
    assert_eq!(dates(&["2020.5"]), Ok(Times::Numbers(vec![2020.5])));
    assert_eq!(parse_date("2020-03-14 18:00"), Some(PI_DAY + 0.75));
    assert_eq!(parse_date("1900-03-01"), Some(-25_508.0));
    assert_eq!(
        [
            "1900-02-29",
            "2020-13-01",
            "14/03/2020",
            "2020",
            "2020-03-14T25:00"
        ]
        .map(parse_date),
        [None; 5]
    );
}

#[test]
fn the_column_settles_the_order_of_dates() {
    assert_eq!(
        dates(&["12/03/2020", "14/03/2020"]),
        Ok(Times::Dates(vec![PI_DAY - 2.0, PI_DAY]))
    );
    assert_eq!(
        dates(&["03/12/2020", "03/14/2020"]),
        Ok(Times::Dates(vec![PI_DAY - 2.0, PI_DAY]))
    );
    for (cells, expected) in [
        (
            ["03/03/2020", "03/04/2020"],
            "row 3, column `date`: `03/04/2020` could have the day or the month first",
        ),
        (
            ["13/03/2020", "03/14/2020"],
            "another order than `13/03/2020`",
        ),
        (["20/03/14", "20/03/15"], "year first or last"),
        (["43904", "43905"], "code for a date"),
        (["2002-03", "2003-04"], "span of two years"),
        (["2021-02-28", "2021-02-29"], "`2021-02-29` is not a date"),
    ] {
        assert!(
            dates(&cells).is_err_and(|error| error.message.contains(expected)),
            "{:?}",
            dates(&cells)
        );
    }
}

#[test]
fn decimal_years() {
    for year in 1600..2400 {
        assert_eq!(
            parse_date(&format!("{year}-01-01")).map(decimal_year),
            Some(f64::from(year))
        );
    }
    assert_eq!(parse_date("2012-07-02").map(decimal_year), Some(2012.5));
    assert!(decimal_year(f64::NAN).is_nan());
}

/// A workbook of sheets given as the XML of their rows. Style 1 is a date.
fn workbook(sheets: &[&str]) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |path: &str, xml: &str| {
        archive
            .start_file(path, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    };
    let mut titles = String::new();
    let mut links = String::new();
    for (n, rows) in sheets.iter().enumerate() {
        add(
            &format!("xl/worksheets/{n}.xml"),
            &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
        titles += &format!(r#"<sheet name="S{n}" r:id="r{n}"/>"#);
        links += &format!(
            r#"<Relationship Id="r{n}" Type="{KINDS}/worksheet" Target="worksheets/{n}.xml"/>"#
        );
    }
    let root =
        format!(r#"<Relationship Id="r" Type="{KINDS}/officeDocument" Target="xl/workbook.xml"/>"#);
    add(
        "_rels/.rels",
        &format!("<Relationships>{root}</Relationships>"),
    );
    add(
        "xl/workbook.xml",
        &format!(r#"<workbook xmlns:r="{KINDS}"><sheets>{titles}</sheets></workbook>"#),
    );
    add(
        "xl/_rels/workbook.xml.rels",
        &format!("<Relationships>{links}</Relationships>"),
    );
    add(
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#,
    );
    archive.finish().unwrap().into_inner()
}

#[test]
fn workbooks() {
    let text =
        |at: &str, text: &str| format!(r#"<c r="{at}" t="inlineStr"><is><t>{text}</t></is></c>"#);
    let rows = [
        [text("B3", "date"), text("C3", "x"), text("D3", "y")].concat(),
        r#"<c r="B4" s="1"><v>43904</v></c><c r="C4"><v>1.234</v></c><c r="D4"><f>C4*2</f></c>"#
            .to_string(),
        format!(
            r#"<c r="B6" s="1"><v>43905.5</v></c>{}{}"#,
            text("C6", "2,5"),
            text("XFD6", "check")
        ),
    ];
    let rows = rows.map(|cells| format!("<row>{cells}</row>")).concat();
    let sheet = Sheet::from_bytes(
        "d.xlsx",
        &workbook(&[&format!("<row>{}</row>", text("A1", "About")), &rows]),
    )
    .unwrap();
    assert_eq!(sheet.columns(), ["date", "x", "y"]);
    assert_eq!(sheet.times(0), Ok(Times::Dates(vec![PI_DAY, PI_DAY + 1.5])));
    assert_eq!(sheet.numbers(1), Ok(vec![1.234, 2.5]));
    assert!(
        sheet
            .numbers(2)
            .unwrap_err()
            .message
            .starts_with("d.xlsx, row 4, column `y`: `=C4*2` is a formula")
    );
    assert!(sheet.notes()[0].contains("read the sheet `S1` and not `S0`"));
}

#[test]
fn a_workbook_may_not_expand_absurdly() {
    let sparse: String = (1..1000)
        .map(|row| format!(r#"<row><c r="XFD{row}"><v>1</v></c></row>"#))
        .collect();
    for rows in [sparse, " ".repeat(65 << 20)] {
        assert!(
            column(&workbook(&[&rows]), "x")
                .unwrap_err()
                .message
                .contains("expands to more than 64 MB")
        );
    }
}

#[test]
fn no_text_causes_a_panic() {
    let pieces: Vec<_> = "\n~\n~\n~\r~,~,~;~\t~ \
                          ~|~\"~#~t~x~1~23~456~2020~.~-~/~:~T~W~e~%~é~−~[~]~NA~Mar~Total~sep=~\u{FEFF}~---"
        .split('~')
        .collect();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        let mut text = ["", "t,x\n", "date;x\n"][random.usize(..3)].to_string();
        text.extend((0..random.usize(..25)).map(|_| pieces[random.usize(..pieces.len())]));
        let Ok(sheet) = Sheet::from_bytes("d.csv", text.as_bytes()) else {
            continue;
        };
        assert!(
            sheet.rows() > 0 && sheet.time_column() < sheet.columns().len(),
            "{text:?}"
        );
        for column in 0..sheet.columns().len() {
            let _ = (sheet.numbers(column), sheet.times(column));
        }
    }
}
