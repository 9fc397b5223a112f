package input

import (
	"strings"
	"testing"
)

func kindFixtures() []fixture {
	const rows = "1,2\n2,1\n"
	kinds := func(list string) Options { return Options{Kinds: list} }
	fixtures := []fixture{
		{name: "apart", file: "userId,movieId\n" + rows, opts: kinds("u,f"), want: "u:1>f:2 u:2>f:1", says: "kinds u → f"},
		{name: "text ids", file: "a b\nb a\n", opts: kinds("u, f"), want: "u:a>f:b u:b>f:a"},
		{name: "scattered ids", file: "99999999999 1\n99999999999 2\n\"99999999999\" 1\n", opts: kinds("u,f"), want: "u:99999999999>f:1:67 u:99999999999>f:2:33"},
		{name: "one kind", file: "userId,movieId\n" + rows, opts: kinds("none"), want: "1>2 2>1"},
		{name: "ids that do not collide", file: "movieId,userId\n1,2\n", want: "1>2"},
		{name: "named in the file's order", file: "item,user\n1,2\n", opts: kinds("film,person"), want: "person:2>film:1"},
		{name: "ratings", file: "userId,movieId,rating,timestamp\n1,1,4.0,964982703\n", opts: kinds("u,f"), want: "u:1>f:1", says: `"rating" not used`},
		{name: "the line of a collision", file: "user,item\n1,2\n\n3,4\n2,5\n", says: `line 5: "2" is in both the columns "user" and "item": give --kinds user,item`},
		{name: "text that collides", file: "user\tartist\nann\tcher\ncher\tabba\n", says: "--kinds user,artist"},
		{name: "unknown names", file: "drug,disease\n" + rows, want: "1>2 2>1", says: "--kinds drug,disease"},
		{name: "KONECT", file: "% bip unweighted\n1 1\n", opts: kinds("u,f"), want: "f:1>u:1 u:1>f:1"},
		{name: "KONECT of one kind", file: "% sym unweighted\n1 2\n", opts: kinds("u,f"), says: "does not apply to a KONECT file"},
		{name: "Pajek", file: "*Vertices 2\n*Arcs\n1 2\n", opts: kinds("u,f"), says: "does not apply to a Pajek file"},
		{name: "a snapshot that has them", file: snapshotOf("u:1 f:1\n"), opts: kinds("u,f"), want: "u:1>f:1"},
		{name: "a snapshot that lacks them", file: snapshotOf("1 2\n"), opts: kinds("u,f"), says: "cannot change a snapshot"},
	}
	for _, bad := range []string{"u", "u,u", "u,", "u:x,f", "a,b,c"} {
		fixtures = append(fixtures, fixture{name: bad, file: rows, opts: kinds(bad), says: "want two different names"})
	}
	for _, header := range []string{"userId,movieId", "movie_id,user_id", "User-ID,ISBN", "userID,artistID", "reviewerID,asin",
		"CustomerID,StockCode", "user_id:token,item_id:token", "uid,iid", "users,books", ":START_ID(Person),:END_ID(Film)"} {
		fixtures = append(fixtures, fixture{name: header, file: header + "\n" + rows, says: "--kinds none"})
	}
	return fixtures
}

func TestKinds(t *testing.T) { check(t, kindFixtures()) }

func TestNamesOfOneKindDrawNoWarning(t *testing.T) {
	for _, header := range []string{"source,target", "follower,followee", "userID,friendID", "citing,cited", "u,v", "V1,V2", "user1,user2",
		"item,similar_item", "from_user,to_user", ":START_ID(Person),:END_ID(Person)"} {
		if _, summary, err := readFrom(strings.NewReader(header+"\n1,2\n2,1\n"), Options{}); err != nil || strings.Contains(summary, "kinds") {
			t.Errorf("%s: got %q, %v", header, summary, err)
		}
	}
}

func TestDefaultKinds(t *testing.T) {
	userItem := [2]string{"user", "item"}
	for _, c := range []struct {
		file, given, want string
		kinds             [2]string
	}{
		{"1 2\n", "", "user:1>item:2", userItem},
		{"who,what\n1,2\n", "", "user:1>item:2", userItem},
		{"movieId,userId\n1,2\n", "", "item:1>user:2", userItem},
		{"thing,customer\n1,2\n", "", "item:1>user:2", userItem},
		{"item,user\n1,2\n", "", "user:2>item:1", userItem},
		{":START_ID(Film),:END_ID(Person)\n1,2\n", "", "item:1>user:2", userItem},
		{"movieId,userId\n1,2\n", "m,p", "m:1>p:2", [2]string{"p", "m"}},
		{"1 2\n", "none", "1>2", [2]string{}},
		{"*Vertices 2\n*Arcs\n1 2\n", "", "1>2", [2]string{}},
		{snapshotOf("u:1 f:2\n"), "", "u:1>f:2", [2]string{}},
		{snapshotOf("u:1 f:2\n"), "u,f", "u:1>f:2", [2]string{"u", "f"}},
	} {
		file := must(Read(t.Context(), write(t, c.file), Options{Kinds: c.given, DefaultKinds: "user,item"}))
		if got := describe(file.Graph); got != c.want || file.Kinds != c.kinds {
			t.Errorf("%s: got %s with the kinds %q", show(c.file), got, file.Kinds)
		}
		must(0, file.Graph.Close())
	}
}
