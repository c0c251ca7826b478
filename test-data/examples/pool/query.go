package pool

func Query(pool *Pool, text string) (Rows, error) {
	conn, err := pool.Lease(timeout)
	if err != nil {
		return nil, err
	}
	if err := conn.Ping(); err != nil {
		return nil, err
	}
	defer conn.Return()
	return conn.Run(text)
}
