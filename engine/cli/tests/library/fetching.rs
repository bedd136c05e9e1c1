use std::process::Stdio;
use std::sync::Barrier;

use crate::server::{Server, ok, status};
use crate::user::{Ran, SHOP, SHOP_2, User, assert_says, model, shop_catalogue};

fn editions(path: &str) -> String {
    match path.rsplit('/').next() {
        Some("shop1.exp") => ok(SHOP),
        Some("shop2.exp") => ok(SHOP_2),
        _ => status(404, ""),
    }
}

fn user_of(server: &Server) -> User {
    let mut user = User::new();
    user.catalogue(&shop_catalogue(&server.url));
    user
}

#[test]
fn a_name_fetches_its_newest_edition_once() {
    let server = Server::new(editions);
    let user = user_of(&server);
    user.succeed(&["schema", "fetch", "STORE"]);
    user.succeed(&["schema", "fetch", "shop2"]);
    assert_eq!(server.requests(), ["/shop2.exp"]);
    assert_eq!(user.check("'SHOP'", "#1=SHELF(2.);", &[]).0, 1);
    assert_says(
        user.fail(&["schema", "fetch", "shopp2"]),
        "did you mean `shop2`",
    );
}

#[test]
fn only_the_fetch_option_makes_a_check_use_the_network() {
    let server = Server::new(editions);
    let user = user_of(&server);
    let (code, report) = user.check("'SHOP { 1 3 99 1 }'", "#1=SHELF(2.);", &[]);
    assert_eq!((code, server.requests().len()), (2, 0));
    assert_says(&report["error"], "exvm schema fetch shop1");

    // Another edition does not do when the file's own can be had.
    user.succeed(&["schema", "fetch", "shop2"]);
    for _ in 0..2 {
        assert_eq!(
            user.check("'SHOP { 1 3 99 1 }'", "#1=SHELF(2.);", &["--fetch"])
                .0,
            0
        );
    }
    assert_eq!(server.requests(), ["/shop2.exp", "/shop1.exp"]);
}

#[test]
fn a_check_fetches_a_schema_given_by_name() {
    let server = Server::new(editions);
    let (code, report) = user_of(&server).check(
        "'OTHER'",
        "#1=SHELF(2.);",
        &["--fetch", "--schema", "store"],
    );
    assert_eq!((code, &report["schema"]), (1, &"shop".into()));
}

#[test]
fn a_failed_fetch_is_not_repeated_for_each_file() {
    let server = Server::new(|_| status(404, ""));
    let user = user_of(&server);
    user.write("a.stp", model("'SHOP'", ""));
    user.write("b.stp", model("'BOUTIQUE'", ""));
    let (code, reports) = user.check_files(&["a.stp", "b.stp", "--fetch"]);
    assert_eq!((code, server.requests().len()), (2, 1));
    assert_says(&reports[1]["error"], "404");
}

#[test]
fn redirects_are_followed() {
    let server = Server::new(|path| match path.starts_with("/moved") {
        true => editions(path),
        false => status(302, &format!("Location: /moved{path}\r\n")),
    });
    user_of(&server).succeed(&["schema", "fetch", "shop1"]);
    assert_eq!(server.requests(), ["/shop1.exp", "/moved/shop1.exp"]);
}

#[test]
fn a_mirror_or_a_proxy_is_asked_in_place_of_the_origin() {
    for variable in ["EXVM_MIRROR", "HTTP_PROXY"] {
        let (origin, other) = (Server::new(editions), Server::new(editions));
        let mut user = user_of(&origin);
        user.set(variable, &other.url);
        user.succeed(&["schema", "fetch", "shop1"]);
        assert_eq!(
            (origin.requests().len(), other.requests().len()),
            (0, 1),
            "{variable}"
        );
    }
}

#[test]
fn a_mirror_s_password_is_neither_shown_nor_stored() {
    let server = Server::new(|path| {
        if path == "/shop1.exp" {
            ok(SHOP)
        } else {
            status(401, "")
        }
    });
    let mut user = user_of(&server);
    user.set("EXVM_MIRROR", &server.url.replace("://", "://me:sesame@"));
    user.succeed(&["schema", "fetch", "shop1"]);
    let said = user.fail(&["schema", "fetch", "shop2"])
        + &user.succeed(&["schema", "list", "--format", "json"]);
    assert!(!said.contains("sesame"), "{said}");
}

#[test]
fn a_bad_download_leaves_the_library_as_it_was() {
    type Answer = fn(&str) -> String;
    let cases: [(Answer, &str); 5] = [
        (|_| ok(SHOP), "SHA-256"),
        (
            |_| ok(SHOP_2).replace("END_SCHEMA;", ""),
            "cannot fetch shop2",
        ),
        (|_| status(404, ""), "404"),
        (|_| status(302, "Location: /again\r\n"), "redirects"),
        (|_| ok(&" ".repeat(65 << 20)), "larger than 64 MiB"),
    ];
    for (answer, cause) in cases {
        let user = user_of(&Server::new(answer));
        user.write("shop.exp", SHOP);
        user.succeed(&["schema", "add", "shop.exp"]);
        let before = user.snapshot();
        assert_says(user.fail(&["schema", "fetch", "shop2"]), cause);
        assert_eq!(user.snapshot(), before, "{cause}");
    }
}

#[test]
fn fetches_at_once_all_arrive() {
    let together = Barrier::new(4);
    let server = Server::new(move |path| {
        together.wait();
        editions(path)
    });
    let user = user_of(&server);
    let start = |name| {
        user.command(&["schema", "fetch", name])
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    };
    for mut child in ["shop1", "shop2", "shop1", "shop2"].map(start) {
        assert!(child.wait().unwrap().success());
    }
    assert_eq!(user.held(), ["shop1", "shop2"]);
    assert_eq!(user.snapshot().len(), 3);
}

/// A limit on the size of files fails a write as a full disk does.
#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_library_as_it_was() {
    let user = user_of(&Server::new(editions));
    for number in 0..8 {
        user.write(
            &format!("own/s{number}.exp"),
            format!("SCHEMA s{number}; END_SCHEMA;"),
        );
    }
    user.succeed(&["schema", "add", "own"]);
    let before = user.snapshot();
    // With one block there is room for the schema, but not for the index.
    for blocks in ["0", "1"] {
        let script = "trap '' XFSZ; ulimit -f $1; exec \"$0\" schema fetch shop1";
        let output = user
            .program("sh")
            .args(["-c", script, env!("CARGO_BIN_EXE_exvm"), blocks])
            .output();
        let ran = Ran::from(output.unwrap());
        assert_eq!(ran.code, 2, "{ran:?}");
        assert_says(
            &ran.err,
            if blocks == "0" {
                "shop1-"
            } else {
                "index.json"
            },
        );
        assert_eq!(user.snapshot(), before);
    }
}

#[test]
fn fetching_again_mends_a_damaged_copy() {
    let user = user_of(&Server::new(editions));
    user.succeed(&["schema", "fetch", "shop1"]);
    let copy = user
        .snapshot()
        .into_keys()
        .find(|path| !path.ends_with("index.json"));
    std::fs::write(copy.unwrap(), "SCHEMA shop; END_SCHEMA;").unwrap();
    assert_says(
        &user.check("'SHOP'", "#1=SHELF(2.);", &[]).1["error"],
        "fetch it again",
    );
    user.succeed(&["schema", "fetch", "shop1"]);
    assert_eq!(user.check("'SHOP'", "#1=SHELF(2.);", &[]).0, 0);
}

#[test]
fn each_proxy_variable_serves_its_own_scheme_and_hosts() {
    for (variables, is_proxied) in [
        (&[("HTTPS_PROXY", "PROXY")][..], false),
        (&[("all_proxy", "PROXY")], true),
        (
            &[("ALL_PROXY", "unusable://x"), ("http_proxy", "PROXY")],
            true,
        ),
        (
            &[
                ("http_proxy", "PROXY"),
                ("NO_PROXY", "localhost, 127.0.0.1"),
            ],
            false,
        ),
    ] {
        let (origin, proxy) = (Server::new(editions), Server::new(editions));
        let mut user = user_of(&origin);
        for (name, value) in variables {
            user.set(name, &value.replace("PROXY", &proxy.url));
        }
        user.succeed(&["schema", "fetch", "shop1"]);
        assert_eq!(
            (origin.requests().is_empty(), proxy.requests().is_empty()),
            (is_proxied, !is_proxied),
            "{variables:?}"
        );
    }
}

#[test]
fn a_socks_or_unusable_proxy_is_never_gone_round() {
    use std::io::Read;
    let origin = Server::new(editions);
    let socks = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = socks.local_addr().unwrap();
    let greeted = std::thread::spawn(move || {
        let mut version = [0];
        socks.accept().unwrap().0.read_exact(&mut version).unwrap();
        version
    });
    for proxy in [format!("socks5://{address}"), "unusable://x".to_owned()] {
        let mut user = user_of(&origin);
        user.set("ALL_PROXY", &proxy);
        user.fail(&["schema", "fetch", "shop1"]);
        assert_eq!(origin.requests(), [""; 0]);
    }
    assert_eq!(greeted.join().unwrap(), [5]);
}

#[test]
fn a_busy_server_is_asked_again() {
    let answers = std::sync::Mutex::new(vec![
        ok(SHOP),
        status(503, "Retry-After: 0\r\n"),
        status(429, "Retry-After: 0\r\n"),
    ]);
    let server = Server::new(move |_| answers.lock().unwrap().pop().unwrap());
    user_of(&server).succeed(&["schema", "fetch", "shop1"]);
}

#[test]
fn a_packed_reply_is_unpacked() {
    use flate2::Compression;
    use flate2::read::{GzEncoder, ZlibEncoder};
    use std::io::Read;
    for encoding in ["gzip", "GZIP", "x-gzip", "deflate"] {
        let server = Server::new(move |_| {
            let mut body = Vec::new();
            match encoding {
                "deflate" => {
                    ZlibEncoder::new(SHOP.as_bytes(), Compression::fast()).read_to_end(&mut body)
                }
                _ => GzEncoder::new(SHOP.as_bytes(), Compression::fast()).read_to_end(&mut body),
            }
            .unwrap();
            let head = format!(
                "HTTP/1.1 200 OK\r\nContent-Encoding: {encoding}\r\nContent-Length: {}\r\n\r\n",
                body.len()
            );
            [head.into_bytes(), body].concat()
        });
        user_of(&server).succeed(&["schema", "fetch", "shop1"]);
    }
}
