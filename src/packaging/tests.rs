//! What each format reads, refuses and writes.

use super::*;
use crate::patch::PatchOptions;

/// Has every patch, and one file to include.
struct Around;

impl ListFolder for Around {
    fn read(&self, path: &str) -> Option<Vec<u8>> {
        match path {
            "more.inc" => Some(b"SRC_URI += \"file://included.patch\"\n".to_vec()),
            "more.include" => Some(b"Patch9: included.patch\n".to_vec()),
            _ => None,
        }
    }

    fn has(&self, path: &[u8]) -> bool {
        let path = String::from_utf8_lossy(path);
        self.read(&path).is_some() || path.ends_with(".patch") && !path.starts_with('w')
    }

    fn list(&self, _: &str) -> Vec<String> {
        Vec::new()
    }
}

fn source<'a>(file_name: &'a str, text: &'a str, symbols: Option<&'a str>) -> ListSource<'a> {
    ListSource {
        file_name,
        content: text.as_bytes(),
        symbols,
        folder: &Around,
    }
}

/// Each patch as `LINE:NAME`, with the options that are not a node's own. Or `line N: MISTAKE`.
fn shown(file_name: &str, text: &str, symbols: Option<&str>) -> String {
    let show = |listed: &Listed| {
        let options = listed.options.over(&PatchOptions::default());
        let mut words = vec![format!("{}:{}", listed.place.line, listed.spelling)];
        match options.strip {
            1 => {}
            PatchOptions::ALL_FOLDERS => words.push("bare".to_owned()),
            strip => words.push(format!("p{strip}")),
        }
        words.extend(
            listed
                .options
                .fuzz
                .filter(|&it| it > 0)
                .map(|it| format!("F{it}")),
        );
        let flags = [
            (options.reverse, "R"),
            (options.remove_empty, "E"),
            (options.ignore_whitespace, "l"),
        ];
        words.extend(
            flags
                .iter()
                .filter(|(is_set, _)| *is_set)
                .map(|(_, it)| it.to_string()),
        );
        words.extend(options.directory.map(|it| format!("in {it}")));
        words.join(" ").replace(".patch", "")
    };
    match Format::of(file_name).read(&source(file_name, text, symbols)) {
        Ok(listing) => listing
            .patches
            .iter()
            .map(show)
            .collect::<Vec<_>>()
            .join(", "),
        Err(mistake) => format!(
            "line {}: {}",
            mistake.place.line,
            crate::error::Error::new(mistake.problem)
        ),
    }
}

/// An expected mistake is the start of the real one.
#[track_caller]
fn assert_reads(file_name: &str, cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        let found = shown(file_name, text, None).replace("the patches depend on ", "");
        let fits =
            found == *expected || expected.starts_with("line ") && found.starts_with(expected);
        assert!(fits, "{text}\nexpected {expected}\n   found {found}");
    }
}

#[test]
fn a_quilt_line_has_a_name_and_options_of_patch() {
    assert_reads(
        "series",
        &[
            ("# a\n\nb # c\nd#e\n", "3:b, 4:d#e"),
            ("a -p0 -R\nb -p 2\nc -pab\n", "1:a p0 R, 2:b p2, 3:c"),
            (
                "a -NElp0 -F 3 --binary\nb --strip=2 --directory=x",
                "1:a p0 F3 E l, 2:b p2 in x",
            ),
            ("a  b -p0\n", "1:a b p0"),
            ("a\rb\r", "1:a, 2:b"),
            ("\u{feff}a\r\nb\r\n", "1:a, 2:b"),
            ("a\nb -x\n", "line 2: `-x`"),
            ("a -p\n", "line 1: `-p`"),
            ("a --merge\n", "line 1: `--merge`"),
        ],
    );
}

#[test]
fn a_dpatch_list_has_comments_as_in_c() {
    assert_reads(
        "00list",
        &[
            ("a b\n", "1:a, 1:b"),
            ("a/* b\nc */d // e\n# iffy\n", "1:a, 2:d"),
            (
                "a\n#ifdef X\n",
                "line 2: this list needs the C preprocessor",
            ),
            ("a\n/* b\nc\n", "line 2: this comment never ends"),
        ],
    );
}

#[test]
fn a_spec_file_gives_what_its_prep_applies() {
    let head = "Name: w\nPatch1: a.patch\nPatch2: %{name}-b.patch\n%prep\n";
    for (prep, expected) in [
        (
            "%setup -q\n%patch2 -p1\n%patch -P1 -R -b .old",
            "3:w-b, 2:a p0 R",
        ),
        (
            "%setup\n%patch 1 2 -p2 -F1 -E",
            "2:a p2 F1 E, 3:w-b p2 F1 E",
        ),
        ("%autosetup", "2:a bare, 3:w-b bare"),
        ("%autosetup -S git", "2:a, 3:w-b"),
        (
            "%autosetup -N\n%autopatch -p1 -m2\n%autopatch -p0 1",
            "3:w-b, 2:a p0",
        ),
        (
            "%setup\npushd x/y\n%patch1 -p1\npopd\n%patch2 -p1 -d z",
            "2:a in x/y, 3:w-b in z",
        ),
        (
            "%setup\n%{__patch} -p1 <%{PATCH2}\ngit am %{P:1}",
            "3:w-b, 2:a",
        ),
        (
            "%setup\n%if 0\n%patch1\n%elif 1\n%patch2\n%else\n%patch1\n%endif",
            "3:w-b p0",
        ),
        (
            "%setup\n%ifarch s390\nrm x\n%endif\n%patch1 -p1\n%build\n%patch2",
            "2:a",
        ),
    ] {
        assert_reads("w.spec", &[(&format!("{head}{prep}"), expected)]);
    }
}

#[test]
fn a_prep_that_would_have_to_be_run_is_a_mistake_at_its_line() {
    let head = "Name: w\nPatch1: a.patch\nPatch2: %{name}-b.patch\n%prep\n";
    for (prep, expected) in [
        ("%setup\n%ifarch s390\n%patch1\n%endif", "line 6: `%ifarch`"),
        ("%setup\n%{?rhel:%patch1}", "line 6: `%{?rhel:%patch1}`"),
        ("%setup\nif test -f x; then\n%patch1\nfi", "line 6: `if`"),
        (
            "%setup\nfor p in $(ls ../*.patch); do patch -p1 <$p; done",
            "line 6: `for`",
        ),
        (
            "%setup\n%if %{fedora} > 1\ncd x\n%endif\n%patch1",
            "line 9: `%{fedora}`",
        ),
        ("%setup\n%patch7", "line 6: there is no `Patch7`"),
        (
            "%setup\ncd ../other\n%patch1",
            "line 7: a.patch is applied outside",
        ),
        ("%unheard_of", "line 5: `%unheard_of`"),
    ] {
        assert_reads("w.spec", &[(&format!("{head}{prep}"), expected)]);
    }
}

#[test]
fn a_spec_file_declares_patches_with_macros_and_conditions() {
    for (head, expected) in [
        (
            "Patch: a.patch\n# Patch: no.patch\npatch : https://example.org/1#/b.patch",
            "1:a, 3:b",
        ),
        ("%patchlist\nb.patch\n\na.patch", "2:b, 4:a"),
        ("Source3: more.include\n%include %{SOURCE3}", "1:included"),
        (
            "%global v 1\n%define n x%{v}\n%global v 2\nPatch0: %{n}%{?with_x}.patch",
            "4:x2",
        ),
        (
            "%bcond_without a\n%bcond b 0\n%if %{with a} && %{without b}\nPatch0: a.patch\n%endif",
            "4:a",
        ),
        (
            "%global on 1\n%{?on:Patch0: a.patch}\n%{!?on:Patch1: b.patch}",
            "2:a",
        ),
        (
            "%if 0%{?rhel}\nBuildRequires: x\n%endif\nPatch0: a.patch\n%description\nPatch1: text",
            "4:a",
        ),
        (
            "%if 0%{?rhel}\nPatch0: a.patch\n%endif",
            "line 1: `%{?rhel}`",
        ),
        (
            "%if 0%{?rhel}\n%global x 1\n%endif\n%{?x:Patch0: a.patch}",
            "line 4: `%{?x",
        ),
        ("Patch0: %(date).patch", "line 1: `%(date)`"),
        (
            "%define a %{a}%{a}\nPatch0: %a",
            "line 1: to expand its variables takes more",
        ),
        ("%endif", "line 1: `%endif` has no `%if`"),
    ] {
        assert_reads(
            "w.spec",
            &[(&format!("{head}\n%prep\n%autosetup -p1"), expected)],
        );
    }
}

#[test]
fn symbols_decide_what_a_list_leaves_open() {
    let spec = "%if 0%{?fedora} >= 40\nPatch: a.patch\n%endif\n%ifarch %{ix86}\nPatch: b.patch\n%endif\n%prep\n%autosetup -p1";
    let recipe = "SRC_URI = \"file://a.patch\"\nSRC_URI:append:libc-musl = \" file://b.patch\"";
    for (file_name, text, symbols, expected) in [
        ("w.spec", spec, "fedora=41 _arch=s390x", "2:a"),
        ("w.spec", spec, "_arch=i686", "5:b"),
        ("w_1.bb", recipe, "", "1:a"),
        ("w_1.bb", recipe, "libc-musl", "1:a, 2:b"),
        (
            "series.conf",
            "+x a\n-x b\n+!y c\n- d\ne -p0",
            "x",
            "1:a, 3:c, 5:e p0",
        ),
    ] {
        assert_eq!(shown(file_name, text, Some(symbols)), expected, "{symbols}");
    }
}

#[test]
fn an_apkbuild_applies_the_patches_of_its_source() {
    let head = "pkgname=w\npkgver=1.2\nsource=\"https://example.org/$pkgname-$pkgver.tar.gz\n\t$pkgname-a.patch\n\tb.patch\n\tw.initd\"\n";
    for (rest, expected) in [
        ("", "3:w-a, 5:b"),
        (
            "patch_args=-p0\nbuilddir=\"$srcdir/w-${pkgver%.*}/src\"",
            "3:w-a p0 in src, 5:b p0 in src",
        ),
        (
            "prepare() {\n\tdefault_prepare\n\tsed -i s/a/b/ f\n}",
            "3:w-a, 5:b",
        ),
        ("prepare() {\n\tpatch -Rp1 <\"$srcdir\"/b.patch\n}", "5:b R"),
        (
            "prepare() {\n\tcd \"$srcdir\"/W\n\tpatch -p1 <../b.patch\n}",
            "5:b",
        ),
        (
            "case $CARCH in\nx86) source=\"$source x.tar\";;\nesac",
            "3:w-a, 5:b",
        ),
        (
            "case $CARCH in\nx86) source=\"$source x.patch\";;\nesac",
            "line 7: `case`",
        ),
        ("source=\"$source $(ls)\"", "line 7: `$(ls)`"),
        (
            "prepare() {\n\t[ -f x ] && default_prepare\n}",
            "line 8: `&&`",
        ),
    ] {
        assert_reads("APKBUILD", &[(&format!("{head}{rest}"), expected)]);
    }
}

#[test]
fn a_script_goes_back_to_a_folder_as_a_shell_does() {
    for (moves, expected) in [
        ("cd x; cd - >/dev/null", "2:a"),
        ("cd x; cd ../y; cd -", "2:a in x"),
        ("cd x; (cd y; cd z); cd -", "2:a"),
        ("pushd x; popd; cd -", "2:a in x"),
        ("pushd x; pushd", "2:a"),
        ("(pushd x; pushd y)", "2:a"),
        ("cd", "line 5: `cd`"),
        ("pushd x; pushd +1", "line 5: `+1`"),
    ] {
        let text = format!("Name: w\nPatch1: a.patch\n%prep\n%setup\n{moves}\n%patch1 -p1");
        assert_reads("w.spec", &[(&text, expected)]);
    }
}

#[test]
fn no_patch_is_applied_after_the_script_has_ended() {
    for (middle, expected) in [
        ("return 0", "1:a"),
        ("exit", "1:a"),
        ("cd . && return", "1:a"),
        ("(exit 0)", "1:a, 1:b"),
        ("make || return; make || exit $?", "1:a, 1:b"),
        ("if test -f x; then exit 1; fi", "1:a, 1:b"),
        ("test -f x || return 0", "line 4: `||`"),
        ("if test -f x; then return; fi", "line 4: `if`"),
    ] {
        let text = format!(
            "source=(a.patch b.patch)\nprepare() {{\ncd w; patch -p1 <../a.patch\n{middle}\npatch -p1 <../b.patch\n}}"
        );
        assert_reads("PKGBUILD", &[(&text, expected)]);
    }
    for (middle, expected) in [
        ("exit 0", ""),
        ("f() { return 0; }", "1:a"),
        ("%ifarch s390\nexit 1\n%endif", "1:a"),
        ("%ifarch s390\nexit 0\n%endif", "line 7: `%ifarch`"),
    ] {
        let text = format!("Patch1: a.patch\n%prep\n%setup\n{middle}\n%patch1 -p1");
        assert_reads("w.spec", &[(&text, expected)]);
    }
}

#[test]
fn a_condition_counts_after_a_backslash_unless_it_is_in_a_definition() {
    for (rest, expected) in [
        (
            "%patch1 -p1\n%build\nmake \\\n%if 0\n a \\\n%else\n b \\\n%endif\n c",
            "1:a",
        ),
        (
            "patch -p1 \\\n%if 1\n -R \\\n%else\n -E \\\n%endif\n <%{PATCH1}",
            "1:a R",
        ),
        (
            "patch -p1 \\\n%ifarch s390\n -R \\\n%endif\n <%{PATCH1}",
            "line 4: `%ifarch`",
        ),
        ("%global x \\\n%if 0\n%patch1 -p1", "1:a"),
    ] {
        let text = format!("Patch1: a.patch\n%prep\n%setup\n{rest}");
        assert_reads("w.spec", &[(&text, expected)]);
    }
}

#[test]
fn a_pkgbuild_names_a_compressed_patch_without_its_ending() {
    let text =
        "source=(a.patch.xz b.gz)\nprepare() {\ncd w\npatch -p1 <../a.patch\npatch -p1 <../b\n}";
    assert_reads("PKGBUILD", &[(text, "1:a.xz, 1:b.gz")]);
}

#[test]
fn patches_for_two_sources_are_a_mistake() {
    let spec = "Source0: w.tar\nSource1: x.tar\nPatch1: a.patch\n%prep\n%setup -n w\n";
    for (rest, expected) in [
        (
            "%patch1\n%setup -T -b1 -n x\n%patch1",
            "line 8: a.patch is applied outside",
        ),
        (
            "%ifarch s390\n%setup -T -b1 -n x\n%endif\n%patch1",
            "line 9: `%ifarch`",
        ),
    ] {
        assert_reads("w.spec", &[(&format!("{spec}{rest}"), expected)]);
    }
    let text = "prepare() { patch -d w <a.patch; }\nbuild() { patch -d x <b.patch; }";
    assert_reads("PKGBUILD", &[(text, "line 2: b.patch is applied outside")]);
}

#[test]
fn a_loop_over_known_words_is_followed_if_it_picks_by_ending() {
    let apply = "patch -p1 -i \"$srcdir\"/$i || return 1";
    for (body, expected) in [
        ("case $i in\n*.patch) msg $i; APPLY;;\nesac", "1:a, 1:c"),
        (
            "case $i in *.diff|*.patch) APPLY;; esac",
            "1:a, 1:b.diff, 1:c",
        ),
        (
            "case $i in\na.patch) ;;\n*.tar) continue\n;;\n*) APPLY\nesac",
            "1:b.diff, 1:c",
        ),
        (
            "case $i in *.tar|*.diff) continue;; esac; APPLY",
            "1:a, 1:c",
        ),
        ("[[ $i = *.patch ]] || continue\nAPPLY", "1:a, 1:c"),
        ("! [[ $i = *.patch ]] || continue\nAPPLY", "line 4: `for`"),
        ("case $i in *.patch) APPLY; break;; esac", "line 4: `for`"),
        ("case $i in *.patch) (cd x; APPLY);; esac", "line 4: `for`"),
        (
            "case $i in a.patch) :;& *.diff) APPLY;; esac",
            "line 4: `for`",
        ),
        ("case $i in a*) APPLY;; esac", "line 4: `for`"),
        ("case $CARCH in x86) APPLY;; esac", "line 4: `$CARCH`"),
        ("if test -f $i; then APPLY; fi", "line 4: `for`"),
    ] {
        let body = body.replace("APPLY", apply);
        let text = format!(
            "source=\"w.tar a.patch b.diff c.patch\"\nbuilddir=$srcdir/w\nprepare() {{\nfor i in $source; do\n{body}\ndone\n}}"
        );
        assert_reads("APKBUILD", &[(&text, expected)]);
    }
    let text = "source=(w.tar a.patch::https://example.org/1 x/b.patch)\nprepare() {\ncd w
        for s in \"${source[@]}\"; do s=${s%%::*}; s=${s##*/}
        [[ $s = *.patch ]] || continue; patch -Np1 <\"../$s\"; done\n}";
    assert_reads("PKGBUILD", &[(text, "1:a, 1:x/b")]);
    let text = "n=(a); test -f x && n+=(b); all=(${n[@]})
        prepare() { for i in ${all[@]}; do patch -d w <$i.patch; done; }";
    assert_reads("PKGBUILD", &[(text, "line 2: `for`")]);
}

#[test]
fn a_pkgbuild_applies_what_its_commands_do() {
    let head = "pkgname=w\nsource=(w.tar.gz{,.sig} # a comment\n  'a.patch' b.patch::https://example.org/1)\nprepare() {\n";
    for (body, expected) in [
        (
            "cd $pkgname\npatch -Np1 -i ../b.patch\npatch -p0 <\"$srcdir/a.patch\"",
            "3:b, 3:a p0",
        ),
        ("patch -d w/x -p1 -i ../../a.patch || return 1", "3:a in x"),
        ("patch -p0 <a.patch", "3:a"),
        (
            "(cd w/x && git apply -3 ../../a.patch)\ncat b.patch | patch -d w -p1",
            "3:a in x, 3:b",
        ),
        (
            "cat >f <<END\npatch <a.patch\nEND\ngit -C w apply \"$srcdir/${source[0]}\"",
            "2:w.tar.gz",
        ),
        (
            "cd w\nfor p in ../*.patch; do\npatch -p1 <$p\ndone",
            "line 6: `for`",
        ),
        ("cd w\ngit cherry-pick -n 1234567", "line 6: `git`"),
        (
            "cd w\npatch -p1 <debian/x.patch",
            "line 6: x.patch is not one of",
        ),
        ("sed -i s/a/b/ a.patch", "line 5: `sed`"),
    ] {
        assert_reads("PKGBUILD", &[(&format!("{head}{body}\n}}"), expected)]);
    }
}

#[test]
fn a_bitbake_recipe_applies_the_patches_of_its_src_uri() {
    assert_reads(
        "w_1.0.bb",
        &[
            (
                "SRC_URI = \"${MIRROR}/${BP}.tar.gz \\\n file://a.patch;striplevel=0 \\\n file://b.patch;apply=no\"",
                "2:a p0",
            ),
            (
                "SRC_URI:append = \" file://c.patch\"\nSRC_URI = \"file://b.patch\"\nSRC_URI =+ \"file://a.patch\"",
                "3:a, 2:b, 1:c",
            ),
            (
                "SRC_URI = \"file://a.patch file://b.patch\"\nSRC_URI_remove = \"file://a.patch\"",
                "1:b",
            ),
            ("require more.inc\ninclude absent.inc", "1:included"),
            (
                "S = \"${WORKDIR}/git/x\"\nSRC_URI = \"file://a.patch file://b.patch;patchdir=..\"",
                "2:a in x, 2:b",
            ),
            (
                "SRC_URI = \"file://a.patch;patchdir=..\"",
                "line 1: this patch is applied outside",
            ),
            ("SRC_URI:append:arm = \" file://a.patch\"", "line 1: `arm`"),
            (
                "A = \"file://a.conf\"\nSRC_URI = \"${@f('${A}')} file://b.patch\"",
                "2:b",
            ),
            (
                "A = \"file://a.patch\"\nA:class-native = \"\"\nSRC_URI:append:class-target = \" ${A}\"\n\
                 SRC_URI:append:class-native = \" file://b.patch\"",
                "1:a",
            ),
            ("require absent.inc", "line 1: the file that this includes"),
        ],
    );
}

#[test]
fn an_entry_is_removed_and_added_in_the_style_of_the_others() {
    for (file_name, before, after) in [
        (
            "w.spec",
            "Patch01:   a.patch\n%if 1\nPatch02:   b.patch\n%endif\n%prep\n%patch1 -p0\n%patch -P 2\n",
            "%if 1\nPatch02:   b.patch\n%endif\nPatch03:   n.patch\n%prep\n%patch -P 2\n%patch -P 3 -p1\n",
        ),
        (
            "w.spec",
            "Patch: a.patch\r\nPatch: b.patch\r\n%prep\r\n%autosetup",
            "Patch: b.patch\r\nPatch: n.patch\r\n%prep\r\n%autosetup",
        ),
        (
            "w.spec",
            "%patchlist\na.patch\nb.patch\n%prep\n%autosetup",
            "%patchlist\nb.patch\nn.patch\n%prep\n%autosetup",
        ),
        (
            "APKBUILD",
            "source=\"t.tar\n\ta.patch\n\tb.patch\"\n",
            "source=\"t.tar\n\tb.patch\n\tn.patch\"\n",
        ),
        (
            "w_1.bb",
            "SRC_URI = \"t \\\n  file://a.patch \\\n  file://b.patch;pnum=0 \\\n\"\n",
            "SRC_URI = \"t \\\n  file://b.patch;pnum=0 \\\n  file://n.patch \\\n\"\n",
        ),
        (
            "series.conf",
            "\ta.patch\n-x\tb.patch",
            "-x\tb.patch\n\tn.patch\n",
        ),
    ] {
        let source = source(file_name, before, None);
        let format = Format::of(file_name);
        let splice = Splice {
            removed: vec![0],
            added: vec![NewEntry {
                after: Some(1),
                name: "n.patch".to_owned(),
                strip: 1,
            }],
        };
        let files = format
            .splice(&source, &format.read(&source).unwrap(), &splice)
            .unwrap();
        assert_eq!(String::from_utf8_lossy(&files[0].1), after);
    }
}

#[test]
fn no_jumble_of_syntax_panics() {
    let pieces: Vec<_> = "%|%{|}|%(|)|(|%[|]|${|$(|$|\"|'|`|\\|\n|\n|\n| |é|?|!|:|=|{|,|#|/|<<|<|&&|;|%if|%else|%endif|%global a |%define |%a|%prep\n|%patch|%setup|%autosetup|-p|-é|1|Patch1: |a.patch|source=|prepare() {|patch |cd |if |fi|case |SRC_URI = \"|file://|require |+|-".split('|').collect();
    let mut random = fastrand::Rng::with_seed(1);
    let mut read = 0;
    for _ in 0..4000 {
        let text: String = (0..random.usize(..24))
            .map(|_| pieces[random.usize(..pieces.len())])
            .collect();
        for file_name in [
            "series",
            "series.conf",
            "w.spec",
            "APKBUILD",
            "PKGBUILD",
            "w_1.bb",
        ] {
            read += usize::from(!shown(file_name, &text, None).starts_with("line "));
        }
    }
    assert!(read > 4000);
}

#[test]
fn what_may_decide_on_a_patch_and_is_not_understood_is_a_doubt() {
    for (file, text) in [
        ("w_1.bb", "SRC_URI = \"${@f('file://a.patch')}\""),
        ("w_1.bb", "SRC_URI = \"${MORE}\""),
        (
            "w_1.bb",
            "A = \"file://a.patch\"\nSRC_URI = \"${@f('${A}')}\"",
        ),
        (
            "w_1.bb",
            "python () {\n    d.appendVar('SRC_URI', ' file://a.patch')\n}",
        ),
        (
            "w.mk",
            "W_SITE = x\ndefine FIX\n\t$(APPLY_PATCHES) $(@D) x\nendef\nW_POST_PATCH_HOOKS += FIX",
        ),
        ("Makefile", "PKG_NAME:=w\ndefine Build/Patch\n\ttrue\nendef"),
    ] {
        let listing = Format::of(file).read(&source(file, text, None)).unwrap();
        assert!(!listing.questions.is_empty(), "{text}");
    }
}

#[test]
fn what_would_take_all_memory_or_minutes_is_refused() {
    let doubling =
        |first: &str, again: &str| format!("{first}\n{}", format!("{again}\n").repeat(40));
    for (file_name, text) in [
        ("APKBUILD", doubling("a=x", "a=$a$a")),
        ("PKGBUILD", doubling("a=(x)", r#"a+=("${a[@]}")"#)),
        ("w_1.bb", doubling(r#"A = "x""#, r#"A := "${A}${A}""#)),
        ("w.spec", doubling("%global a x", "%global a %a%a")),
    ] {
        assert_reads(file_name, &[(&text, "line 1: to expand its variables")]);
    }
}

#[test]
fn a_list_as_long_as_a_kernels_is_read_in_any_format() {
    const COUNT: usize = 30_000;
    let lines = |before: &str, after: &str| -> String {
        (0..COUNT)
            .map(|it| format!("{before}{it}-net-fix-the-length-check.patch{after}\n"))
            .collect()
    };
    for (file_name, text) in [
        (
            "w.spec",
            format!("{}%prep\n%autosetup -p1", lines("Patch: ", "")),
        ),
        (
            "APKBUILD",
            format!("pkgname=w\npkgver=1\nsource=\"\n{}\"", lines("", "")),
        ),
        (
            "PKGBUILD",
            format!(
                "{}prepare() {{\ncd w\nfor i in \"${{source[@]}}\"; do patch -i ../$i; done\n}}",
                lines("source+=(", ")")
            ),
        ),
        (
            "w_1.bb",
            format!("SRC_URI = \"\\\n{}\"", lines("file://", " \\")),
        ),
    ] {
        let listing = Format::of(file_name)
            .read(&source(file_name, &text, None))
            .expect(file_name);
        assert_eq!(listing.patches.len(), COUNT, "{file_name}");
    }
}

#[test]
fn lines_may_end_with_a_bare_cr() {
    assert_reads(
        "w.spec",
        &[("Patch0: a.patch\r%prep\r%autosetup -p1\r", "1:a")],
    );
}
