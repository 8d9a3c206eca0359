// `onwire curl` beside today's curl: the same bytes out, stdout, files and exit code. Needs curl from conda-forge.
import t from 'tap'
import { compareLines } from '../support/curl-comparison.ts'

compareLines(
  t,
  'requests, redirects, output and the environment',
  String.raw`
curl $U
curl -sS $U/a?b=%20#top
curl $H/no-scheme --url $U/second
curl -i $U/ -H 'X-A: 1' -H 'x-a:2' -H 'X-Empty;' -H 'Accept:'
curl -I $U/head
curl -sSX DELETE $U/items/1 -A '' -H 'Host: other.test'
curl -X POST $U/no-body -H 'accept: text/html' -H 'user-agent: mine'
curl $U/ -H X-First:1 -A agent/1 -e http://from.test/ -r 0-9 -b a=1 -u a:b --compressed
curl $U/ -H @headers.txt --oauth2-bearer abc
curl $U/ -d a=1 -d 'b=two words' -H X-After:1
curl $U/ -d '' -0
curl $U/ -d @lines.txt --data-binary @lines.txt --data-raw @raw
curl $U/ --data-urlencode 'q=a b&c=é' --data-urlencode f@lines.txt
curl $U/ -d '{}' -H 'Content-Type: application/json' -X PATCH
curl -sS -X POST $U/ --json '{"a":1}' -H X-A:1
curl $U/ --json @one.json -H 'Accept: text/plain'
printf 'a\nb' | curl $U/ --data-binary @-
printf 'a\nb' | curl $U/ -d @-
curl $U/ -d a=1 -H 'Transfer-Encoding: chunked'
curl $U/ --data-binary @big.bin
curl -G "$U/get?x=1" -d a=1 --data-urlencode 'q=two words'
curl $U/ --url-query 'a=b c' --url-query +raw=1
curl $U/ -F a=1 -F 'pic=@my pic.png' -F 'doc=@one.json;type=application/json;filename=x.json'
curl $U/ -F 'text=<lines.txt' --form-string s=@a -H 'Content-Type: multipart/mixed' -H X-A:1
curl -T 'my pic.png' $U/upload/
curl -T lines.txt $U/one -T one.json $U/two -H Expect:
printf hello | curl -T - $U/piped
curl http://ada:p%40ss@$H/userinfo
curl -u a:b -H 'Authorization: Bearer wins' $U/
curl --netrc-file netrc $U/
curl --anyauth -u a:b $U/login
curl $U/a/../b/./c
curl --path-as-is $U/a/../b
curl "$U/{a,b}/[08-10:2]"
curl -g "$U/g?f[a]={b}"
curl $U/first -d 1 --next $U/second -i
curl --request-target /other $U/
curl $U/to/302
curl -iL $U/to/301
curl -IL $U/to/302
curl -L $U/to/302 -d a=1
curl -L $U/to/307 -d a=1
curl -L $U/to/302 -X POST -d a=1
curl -L $U/to/303 -X DELETE
curl -L --post302 $U/to/302 -d a=1
curl -L -e ';auto' $U/to/302
curl -L -u a:b $U/away
curl --location-trusted -u a:b $U/away
curl -L --max-redirs 2 $U/loop
curl $U/status/404
curl -fsSL $U/status/404
curl -fi $U/status/500
curl --fail-with-body $U/status/404
curl -f $U/status/404 $U/ok
curl -f --fail-early $U/status/404 $U/ok
curl -f $U/status/404 -o out.txt
curl -f --retry 1 --retry-delay 1 $U/status/500 -d a=1
curl $U/ -o out.txt -D head.txt
curl -i $U/ -o out.txt
curl -L -D - $U/to/302 -o /dev/null
curl -O $U/dir/report.txt?x=1 $U/to-stdout
curl -OJ $U/attachment
curl --remote-name-all --output-dir out/deep --create-dirs $U/a.txt $U/b.txt
curl "$U/{x,y}/[1-2]" -o 'page-#1-#2'
curl -O $U/
curl -s -o /dev/null -w '%{http_code} %{size_download} %{content_type} %{num_redirects} %{url_effective}\n' -L $U/to/302
curl -w @format.txt $U/
curl -w '%{num_connects} %{urlnum} %header{content-type}\n' $U/1 $U/2
curl -s -w '%{http_code} %{exitcode}' $CLOSED
curl $U/gzip --compressed
curl $U/gzip
curl -b jar.txt -b given=1 $U/ -H X-A:1
curl -b jar.txt -H 'Cookie: kept=mine' $U/
curl -j -b jar.txt $U/
curl -L -b '' $U/cookie
curl -c new.jar $U/cookie && curl -b new.jar $U/ && rm new.jar
curl -K my.conf $U/
echo "url = $U/from-stdin" | curl -K -
HOME=home curl $U/
HOME=home curl -q $U/
http_proxy=$U curl http://origin.test/path
HTTP_PROXY=$CLOSED curl $U/
http_proxy=$CLOSED no_proxy=127.0.0.1 curl $U/
curl -x $U -U p:q -u a:b http://origin.test:81/ -d a=1
curl -x $CLOSED --noproxy '*' $U/
curl -x $CLOSED $U/
curl --resolve origin.test:$PORT:127.0.0.1 http://origin.test:$PORT/
curl --connect-to origin.test:80:$H http://origin.test:80/
curl --cacert $CA -i $H2/ -d a=1 -w '%{http_version}'
curl --cacert $CA --http1.1 $H2/ -w '%{http_version}'
curl -k --http2 $H1/ -w '%{http_version}'
curl -kL $H2/down -w '%{http_version}'
curl -kL --proto =https $H2/down
curl $H2/
curl $H2/ --cacert missing.pem
curl -X OPTIONS --request-target '*' $U/
curl --netrc-optional $U/
cp netrc home/.netrc; HOME=home curl -q --netrc-optional $U/
curl -k --pinnedpubkey sha256//AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA= $H2/
curl $CLOSED
curl $U/cut
curl $U/silence -m 1
curl $U/hang-up
curl $U/ --max-filesize 2
curl $U/ -T missing.txt
curl "$U/a b"
curl nosuch://$H/
curl $U/ --no-such-option
`,
)

compareLines(
  t,
  'resuming, conditions and files',
  `
curl -C - -o new.txt $U/file
curl -C - -o part.txt $U/file
curl -C - -O $U/file/part.txt -w '%{http_code} %{size_download}'
curl -C 4 $U/file
curl -C 2 -o part.txt $U/file
curl -C - $U/file
curl -C - -o whole.txt $U/file
curl -f -C - -o whole.txt $U/file -w '%{http_code}'
curl -C - -o part.txt $U/no-ranges
curl -C 13 $U/same
curl -C - -o part.txt $U/status/404
curl -f -C - -o part.txt $U/status/404
curl -C - -o part.txt $R/wrong-range
curl -C - -o new.txt $U/cut
curl -L -C - -o part.txt $U/to-file
curl -C - -o new.txt --retry 1 --retry-delay 0.01 --retry-all-errors $U/flaky-file
curl -C - -o new.txt --retry 1 --retry-delay 0.01 --retry-all-errors $U/flaky-file/ranges
curl -C 2 -r 0-3 $U/file
curl -C - --no-clobber -o part.txt $U/file
curl -C - --remove-on-error -o part.txt $U/file
curl -C x $U/file
curl -z 'Wed, 01 Jan 2020 00:00:00 GMT' $U/file
curl -z '1 Jan 2021' $U/file -o part.txt -w '%{http_code}'
curl -z -20190101 $U/file
curl -z '2021-01-01 10:00:00' $U/file
curl -z part.txt -o part.txt $U/file -w '%{http_code}'
curl -z '+Jan 1 2010 10:00 EST' $U/file -H X-A:1
curl -z missing.txt $U/file
curl --etag-save tag $U/file
curl --etag-save tag $U/
curl --etag-save etag.txt $U/status/404
curl --etag-save a/b/tag --create-dirs $U/file
curl --etag-compare etag.txt --etag-save etag.txt -o part.txt $U/file -H X-A:1
curl --etag-compare missing.txt $U/file
curl --etag-save tag $U/file $U/file
curl -R -o dated.txt $U/file
curl -R -O $U/undated
curl --no-clobber -o part.txt $U/ -w '%{filename_effective}' && curl --no-clobber -o part.txt $U/2
curl --no-clobber -o netrc $U/
curl --no-clobber -o home/.curlrc $U/
curl --skip-existing -o part.txt $U/ -o new.txt $U/2
curl -OJ $U/attachment -w '%{filename_effective}'
curl -OJi $U/attachment
curl -OJ $U/attachment && curl -OJ $U/attachment
curl -OJ $U/attachment && curl -OJ --clobber $U/attachment
curl -OJ $U/attachment && curl -OJ --no-clobber $U/attachment
curl -OJL $U/to/302 -w '%{filename_effective}'
curl -OJL $R/named-redirect -w '%{filename_effective}'
curl -OJ $R/single-quoted --output-dir home -w '%{filename_effective}'
curl -O $U/dir/
curl -o empty.txt $U/status/204
curl --out-null $U/ -w '%{filename_effective}'
curl -s --stderr log.txt $U/
curl -s --stderr - -w '%{stderr}moved' $U/
curl --trace trace.log -A a $R/ok
curl --trace-ascii trace.log -A a -H "X-Long: $(printf %090d 1)" $R/ok
curl -D a/head.txt --create-dirs $U/
curl -T '{one.json,lines.txt}' $U/up/
curl -T '{one.json,lines.txt}' "$U/[1-2]/"
curl -g -T '{one.json}' $U/
curl -T '' $U/
curl --crlf -T netrc $U/
curl --url @urls.txt --connect-to origin.test:80:$H
curl -Z "$U/[1-5]" -o 'page-#1' --parallel-max 2
curl -Z -f $U/status/404 $U/ok
curl -Z --parallel-immediate -m 5 $U/meet/a $U/meet/b -o a -o b
curl --rate 100/s $U/1 $U/2
curl --limit-rate 1M $U/ -d a=1
curl --interface 127.0.0.2 $U/ -w '%{local_ip}'
curl --interface 192.0.2.1 $U/
curl --local-port $PORT $U/
curl --haproxy-protocol $R/ok
curl --haproxy-clientip 192.0.2.7 $R/ok
curl --http2 $R/ok -w '%{http_version}'
`,
)

compareLines(
  t,
  'retries, logins and headers',
  String.raw`
curl --retry 1 --retry-delay 0.01 $U/flaky -w '%{num_retries} %{http_code}'
curl --retry 1 --retry-delay 0.01 $U/flaky -i -o out.txt -D head.txt
curl --retry 1 --retry-delay 0.01 $U/status/522
curl --retry 1 --retry-delay 0.01 -L $U/to-flaky -w '%{num_redirects}'
curl --retry 1 --retry-delay 0.01 --retry-all-errors $U/flaky-file -o out.txt
curl --retry 1 --retry-delay 0.01 --retry-all-errors $U/cut
curl --retry 1 --retry-delay 0.01 $U/cut
curl --retry 1 --retry-delay 0.01 --retry-all-errors -f $U/status/404
curl --retry 1 --retry-delay 0.01 -m 0.7 $U/silence
curl --retry 3 --retry-max-time 2 $R/retry-later
curl --retry 1 --retry-delay 0.01 --retry-connrefused $CLOSED -w '%{num_retries}'
curl -Y 1000 -y 1 $U/silence
curl --netrc-file netrc http://ada@$H/
curl --netrc-file netrc http://bob@$H/
curl http://ada@$H/
curl --netrc-file missing $U/
curl --disallow-username-in-url http://ada@$H/
curl -L $U/with-login
curl -L -u a:b $U/with-login
curl -L -u a:b $U/away-with-login
curl -L -H 'Host: named.test' $U/to/302
curl $U/ -H 'Host: one.test' -H 'Host: two.test'
curl $U/ -H 'host:one.test'
curl $U/ -H 'Connection: close' -H X-A:1 -d a=1
curl $U/ -b a=1 -b b=2
curl -T one.json $U/ -i -H 'Expect: 100-continue'
curl -T big.bin $U/ -i
curl -T big.bin $NO_EXPECT/
curl -T big.bin $R/ok -w '%{size_upload}'
curl -d a=1 -H 'Expect: 100-continue' --expect100-timeout 0.1 $U/
curl --follow -X POST -d a=1 $U/to/302
curl --follow -X DELETE $U/to/303
curl --follow -X PUT -d a=1 $U/to/301
curl --follow -X PUT -d a=1 $U/to/307
curl -L -T one.json $U/to/302
curl -L -T one.json $U/to/303
curl -L $U/to/300
curl --form-escape -F 'a"b=1' $U/
curl --variable 'who= a b ' --variable f@one.json --expand-url "$U/{{who:trim:url}}" --expand-data '{{f:json}} {{f:b64}} \{{f}} {{none}}'
curl --variable %NO_SUCH=x --variable 'p[1-3]@one.json' --expand-header 'X-A: {{NO_SUCH}}{{p}}' $U/
curl --variable %NO_SUCH $U/
curl --ftp-pasv --mail-from a --ssl-reqd -B -l --create-file-mode 0600 --no-sessionid --proxy-basic $U/
curl --cacert $CA --no-alpn $H2/ -w '%{http_version}'
curl --cacert $CA --tls13-ciphers TLS_CHACHA20_POLY1305_SHA256 $H2/cipher
curl --cacert empty.txt $H2/
curl --cacert one.json $H2/
curl -k --cacert missing.pem $H2/
curl -k $H2/old-only -w '%{http_version}'
curl -k --http2 $H2/old-only -d a=1
curl -k $H2/reset
curl -k -i $H2/trailers
curl -k -D - $H2/trailers -o out.txt
curl -x $REFUSING_407 -p $U/ -w '%{http_connect} %{http_code} %{proxy_used}'
curl -x $REFUSING_403 https://origin.test/ -w '%{http_connect}'
curl --socks5 $REFUSING_SOCKS $U/
curl -k -x $H1 http://origin.test/
curl --cacert $CA -x $H1 http://origin.test/
curl --proxy-insecure -x $H1 http://origin.test/
curl --proxy-cacert $CA -x $H1 http://origin.test/
curl --abstract-unix-socket onwire-nobody-listens http://origin.test/
curl --socks5 $CLOSING $U/
curl -px $CLOSING $U/
curl -f -x $REFUSING_407 $U/ -w '%{http_code}'
curl -x $U http://origin.test/ -w '%{proxy_used}'
curl -w '%{conn_id} %{xfer_id} %{urlnum} %{proxy_used} %{http_connect} %{size_delivered}\n' "$U/[1-2]" $U/3
curl -w '%{url} %{url.user} %{url.fragment} %{urle.path} %{scheme} %{tls_earlydata}%{ftp_entry_path}' "$U/a#top"
curl --compressed $U/gzip -w '%{size_delivered} %{size_download}'
curl -w 'a%output{w.txt}b%output{>>part.txt}c%{stdout}d' $U/
curl -w '%time{%F %a %B %j %U %V %W %G %e %z %%}' $U/
curl -L -w '%header{content-length:all:, }' $U/to/302
curl -w '%{header_json}' $U/cookie
`,
)

compareLines(
  t,
  'framing, and responses that curl rejects',
  `
curl -i $R/trailers
curl -D head.txt $R/trailers
curl --raw $R/trailers
curl --raw -i $R/trailers
curl --raw --compressed $U/gzip
curl --tr-encoding $R/gzip-coding
curl --tr-encoding -H 'Connection: close' $R/ok
curl $R/gzip-coding
curl --raw $R/gzip-coding
curl --http0.9 -i $R/headless -w '%{http_code} %{http_version}'
curl --http0.9 $R/ok
curl $R/headless
curl --ignore-content-length $R/long
curl --ignore-content-length $U/cut
curl $R/long
curl $R/bad-length
curl $R/negative-length
curl $R/two-lengths
curl $R/same-lengths
curl $R/huge-length
curl $R/bad-chunk-size
curl $R/bad-chunk-end
curl $R/cut-chunk
curl $R/no-colon
curl $R/nul
curl $R/bare-cr
curl -i $R/bare-lf
curl -i $R/folded
curl $R/blank-first
curl $R/version-1.2
curl $R/version-2
curl $R/status-99
curl $R/status-999
curl $R/lower-case
curl $R/switching
curl $R/two-locations
curl $R/length-and-chunks
curl $R/only-interim
curl $R/huge-header
curl --compressed $R/unknown-encoding
`,
)
